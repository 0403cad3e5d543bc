package route

import (
	"context"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

func on(ctx context.Context) linalg.On { return linalg.On{Team: work.TeamOf(ctx)} }

// timesTransposed returns a·bᵀ.
func timesTransposed(ctx context.Context, a, b linalg.Matrix) linalg.Matrix {
	c := linalg.New(a.Rows, b.Rows)
	linalg.MulBatch(on(ctx), c, a, linalg.Transpose, linalg.Dense[float64](b))
	return c
}

// times returns op(m)·x.
func times(op linalg.Op, m linalg.Matrix, x []float64) []float64 {
	y := linalg.New(1, m.Rows)
	if op == linalg.Transpose {
		y = linalg.New(1, m.Cols)
	}
	alone.Gemm(linalg.Plain, !op, 1, linalg.RowVector(x), m, 0, y)
	return y.Data
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func pick[T any](values []T, rows []int) []T {
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = values[row]
	}
	return picked
}
