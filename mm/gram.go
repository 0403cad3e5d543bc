package mm

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// features are a low-rank factor, centred, with a row for each point, in some precision.
type features interface {
	SetCentred(on linalg.On, f linalg.Matrix, means []float64)
	Mul(on linalg.On, y, x linalg.Matrix, op linalg.Op)
	// addGram adds the features' weighted products to the upper triangle of gram.
	addGram(ctx context.Context, on linalg.On, gram linalg.Matrix, weights []float64)
}

type featuresIn[T linalg.Float] struct {
	linalg.Tall[T]
	spaces work.FreeList[gramSpace[T]]
}

type gramSpace[T linalg.Float] struct {
	rows, gram linalg.Dense[T]
	wide       linalg.Matrix
}

// So many points' features stay in the second-level cache, and make an efficient product.
const gramChunk = 384

func (f *featuresIn[T]) addGram(ctx context.Context, on linalg.On, gram linalg.Matrix, weights []float64) {
	s, held := f.spaces.Get(), 0
	defer f.spaces.Put(s)
	rows, sum, beta := s.rows.Reuse(min(gramChunk, f.Rows), f.Cols), s.gram.Reuse(f.Cols, f.Cols), T(0)
	// Scaling by the largest weight keeps single precision in range.
	largest := slices.Max(weights)
	for i, v := range weights {
		if v > 0 {
			rows.SetRow(held, T(math.Sqrt(v/largest)), f.Row(i))
			held++
		}
		if part := rows.View(0, 0, held, f.Cols); (held == rows.Rows || i == len(weights)-1) && ctx.Err() == nil {
			linalg.MulUpper(on, linalg.Transpose, linalg.Plain, 1, part, part, beta, sum)
			beta = 1
		}
		held %= rows.Rows
	}
	for r := range f.Cols {
		wide := s.wide.Reuse(1, f.Cols-r).Data
		linalg.Widen(wide, sum.Row(r)[r:])
		linalg.Axpy(gram.Row(r)[r:], largest, wide)
	}
}

// sumGrams sets the Gram matrix of each row of weights, and that of their union, which is at
// least each. add sums one under given weights. A split's is the union's less that of the rows
// which it lacks. Folds lack each row once, so those add up to the union's, in one pass in all.
func sumGrams(team *work.Team, grams []linalg.Matrix, all, weights linalg.Matrix, union []float64, add func(gram linalg.Matrix, weights []float64)) {
	lacking, rest := linalg.New(weights.Rows, weights.Cols), slices.Clone(union)
	for k := range weights.Rows {
		copy(lacking.Row(k), union)
		linalg.Axpy(lacking.Row(k), -1, weights.Row(k))
		linalg.Axpy(rest, -1, lacking.Row(k))
	}
	for i, v := range rest {
		if max(v, -v) < RoundingShare*union[i] {
			rest[i] = 0
		}
	}
	addsUp := slices.Min(rest) >= 0
	if !addsUp {
		rest = union
	}
	team.For(len(grams)+1, func(k int) {
		gram, weights := all, rest
		if k < len(grams) {
			gram, weights = grams[k], lacking.Row(k)
		}
		clear(gram.Data)
		if slices.Max(weights) > 0 {
			add(gram, weights)
		}
	})
	for k := 0; addsUp && k < len(grams); k++ {
		linalg.Axpy(all.Data, 1, grams[k].Data)
	}
	for _, gram := range grams {
		negate(gram.Data)
		linalg.Axpy(gram.Data, 1, all.Data)
	}
}

func negate(x []float64) { linalg.Axpy(x, -2, x) }

// AddWeightedGram adds F·diag(weights)·Fᵀ to gram. If ctx ends, the result is incomplete.
func AddWeightedGram(ctx context.Context, gram, f linalg.Matrix, weights []float64) {
	const chunk = 2 * gramChunk
	on, scaled, roots, one := onTeamOf(ctx), weightedSpaces.Get().(*linalg.Matrix), make([]float64, chunk), ones(chunk)
	defer weightedSpaces.Put(scaled)
	for from := 0; from < len(weights) && ctx.Err() == nil; from += chunk {
		part := f.View(0, from, f.Rows, min(chunk, len(weights)-from))
		if own := weights[from:][:part.Cols]; !slices.Equal(own, one[:part.Cols]) {
			for j, v := range own {
				roots[j] = math.Sqrt(max(v, 0))
			}
			scaled.Reuse(part.Rows, part.Cols)
			for r := range part.Rows {
				linalg.Sides{1, 1}.Mul(scaled.Row(r), roots, roots, part.Row(r))
			}
			part = *scaled
		}
		on.AddGram(linalg.Plain, part, gram)
	}
}

var weightedSpaces = sync.Pool{New: func() any { return new(linalg.Matrix) }}
