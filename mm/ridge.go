package mm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// LowRank approximates K as FᵀF, from below.
type LowRank struct {
	F        linalg.Matrix // rank × points; the rank may be 0
	Residual []float64     // the diagonal of K − FᵀF
	Eigen    linalg.EigenMethod
}

// lowRankRidge fits ridge regressions, with an intercept, on the rows of F as features.
// One small eigen-decomposition a split serves every penalty.
type lowRankRidge struct {
	f, ft linalg.Matrix // F and its transpose: a product is fastest along rows
	bases []ridgeBasis
}

type ridgeBasis struct {
	values  []float64 // of the features' centred, weighted Gram matrix
	vectors linalg.Matrix
	rest    float64 // the mean weighted residual, which acts as more penalty
}

func (l *lowRankRidge) prepare(ctx context.Context, a LowRank, points Points, splits []split) error {
	n := a.F.Cols
	if last := slices.Max(points); last >= n || len(a.Residual) != n {
		return fmt.Errorf("the low-rank factor has %d columns and %d residuals for %d points", n, len(a.Residual), last+1)
	}
	// Folds share most of their rows, so each takes what it lacks off one Gram matrix.
	union, merged := make([]float64, n), linalg.New(len(splits), n)
	for k, s := range splits {
		points.Merge(merged.Row(k), s.weights)
		for i, v := range merged.Row(k) {
			union[i] = max(union[i], v)
		}
	}
	all := linalg.New(a.F.Rows, a.F.Rows)
	AddWeightedGram(ctx, all, a.F, union)
	l.f, l.bases = a.F, make([]ridgeBasis, len(splits))
	l.ft = a.F.Transposed()
	errs := make([]error, len(splits))
	one := func(k int) {
		s, weights, lacking, rows := splits[k], merged.Row(k), slices.Clone(union), 0.0
		linalg.Axpy(lacking, -1, weights)
		for _, v := range s.weights {
			if v > 0 {
				rows++
			}
		}
		gram, sums := linalg.New(a.F.Rows, a.F.Rows), linalg.New(1, a.F.Rows)
		AddWeightedGram(ctx, gram, a.F, lacking)
		for i, v := range all.Data {
			gram.Data[i] = v - gram.Data[i]
		}
		linalg.Gemm(linalg.Plain, linalg.Transpose, 1, rowOf(weights), a.F, 0, sums)
		linalg.Gemm(linalg.Transpose, linalg.Plain, -1/s.total, sums, sums, 1, gram)
		b := &l.bases[k]
		b.values, b.vectors, errs[k] = linalg.Eigen(ctx, gram, a.Eigen)
		b.rest = linalg.Dot(weights, a.Residual) / rows
		for i := range all.Rows {
			// Woodbury's identity cancels; below this penalty only rounding error would be left.
			b.rest += 1e-14 * all.At(i, i)
		}
	}
	if a.F.Rows <= 600 {
		work.For(len(splits), one)
	} else { // one at a time, to hold one decomposition's scratch memory
		for k := range splits {
			one(k)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(errs...)
}

func rowOf(x []float64) linalg.Matrix {
	return linalg.Matrix{Rows: 1, Cols: len(x), Stride: len(x), Data: x}
}

// AddWeightedGram adds F·diag(weights)·Fᵀ to gram. If ctx ends, the result is incomplete.
func AddWeightedGram(ctx context.Context, gram, f linalg.Matrix, weights []float64) {
	const chunk = 768
	var which []int
	var roots []float64
	for i, v := range weights {
		if v > 0 {
			which, roots = append(which, i), append(roots, math.Sqrt(v))
		}
	}
	scaled := linalg.New(f.Rows, min(chunk, len(which)))
	for from := 0; from < len(which) && ctx.Err() == nil; from += chunk {
		part := scaled.View(0, 0, f.Rows, min(chunk, len(which)-from))
		work.For((f.Rows+31)/32, func(task int) {
			for r := 32 * task; r < min(32*task+32, f.Rows); r++ {
				src, dst := f.Row(r), part.Row(r)
				for j := range dst {
					dst[j] = roots[from+j] * src[which[from+j]]
				}
			}
		})
		linalg.AddGram(linalg.Plain, part, gram)
	}
}

func (l *lowRankRidge) penalty(c *column) float64 {
	return c.Lambda/c.typicalWeight() + l.bases[c.Split].rest
}

// fit sets each row of dst to the ridge fit to a centred target, but for its intercept.
// The rows of weighted hold the targets times the weights; columns are sorted by split.
func (l *lowRankRidge) fit(space *dualSpace, dst, weighted linalg.Matrix, columns []*column) {
	rank := l.f.Rows
	t, rot := top(&space.t, len(columns), rank), top(&space.rotated, len(columns), rank)
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, weighted, l.f, 0, t)
	for from, to := 0, 0; from < len(columns); from = to {
		for to < len(columns) && columns[to].Split == columns[from].Split {
			to++
		}
		b := &l.bases[columns[from].Split]
		t, rot := t.View(from, 0, to-from, rank), rot.View(from, 0, to-from, rank)
		linalg.Gemm(linalg.Plain, linalg.Transpose, 1, t, b.vectors, 0, rot)
		for i, c := range columns[from:to] {
			row, penalty := rot.Row(i), l.penalty(c)
			for j, value := range b.values {
				row[j] /= max(value, 0) + penalty
			}
		}
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, rot, b.vectors, 0, t)
	}
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, t, l.ft, 0, dst)
}
