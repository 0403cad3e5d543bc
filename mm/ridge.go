package mm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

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
	f, ft  linalg.Matrix // F and its transpose: a product is fastest along rows
	trace  float64       // of the Gram matrix
	bases  []ridgeBasis
	spaces sync.Pool // of *reweighSpace
}

// Above this rank, splits are decomposed one at a time, to hold the scratch memory of one.
const mostRankAtOnce = 600

type ridgeBasis struct {
	gram    linalg.Matrix // weighted, and not centred
	sums    []float64
	values  []float64 // of the features' centred, weighted Gram matrix
	vectors linalg.Matrix
	rest    float64 // the mean weighted residual, which acts as more penalty
}

func (l *lowRankRidge) prepare(ctx context.Context, a LowRank, points Points, splits []split) error {
	on, n := onTeamOf(ctx), a.F.Cols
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
	l.trace = 0
	for i := range all.Rows {
		l.trace += all.At(i, i)
	}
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
		on.Gemm(linalg.Plain, linalg.Transpose, 1, linalg.RowVector(weights), a.F, 0, sums)
		b := &l.bases[k]
		b.gram, b.sums = gram.Clone(), sums.Data
		on.Gemm(linalg.Transpose, linalg.Plain, -1/s.total, sums, sums, 1, gram)
		b.values, b.vectors, errs[k] = linalg.Eigen(ctx, gram, a.Eigen)
		b.rest = linalg.Dot(weights, a.Residual) / rows
		// Woodbury's identity cancels; below this penalty only rounding error would be left.
		b.rest += RoundingShare * l.trace
	}
	splitting := on.Team
	if a.F.Rows > mostRankAtOnce {
		splitting = work.Alone()
	}
	splitting.For(len(splits), one)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(errs...)
}

// AddWeightedGram adds F·diag(weights)·Fᵀ to gram. If ctx ends, the result is incomplete.
func AddWeightedGram(ctx context.Context, gram, f linalg.Matrix, weights []float64) {
	const chunk = 768
	on := onTeamOf(ctx)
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
		on.For((f.Rows+31)/32, func(task int) {
			for r := 32 * task; r < min(32*task+32, f.Rows); r++ {
				src, dst := f.Row(r), part.Row(r)
				for j := range dst {
					dst[j] = roots[from+j] * src[which[from+j]]
				}
			}
		})
		on.AddGram(linalg.Plain, part, gram)
	}
}

// setTrust gives the column the weights of its next ridge fit: the inverse of the penalty
// that each side of α has in the dual.
func (l *lowRankRidge) setTrust(c *column) {
	w := sided{c.typicalWeight(), c.typicalWeight()}
	// At a tiny λ the Cholesky factor would lose the digits that Woodbury's identity needs.
	if (c.Iterations > 0 || c.Start != nil) && c.Lambda > TinyShare*l.trace && Reweighs(c.Level, l.f.Rows, l.f.Cols) {
		w = c.w
	}
	for side := range w {
		c.trust[side] = 1 / (c.Lambda/w[side] + l.bases[c.Split].rest)
	}
}

func (c *column) reweighted() bool { return c.trust[0] != c.trust[1] }

// solveUniform overwrites each row of t with (I + G)⁻¹t, where G is the features' centred
// Gram matrix times the column's one trust. Columns are sorted by split.
func (l *lowRankRidge) solveUniform(on linalg.On, t, rotated linalg.Matrix, columns []*column) {
	for from, to := 0, 0; from < len(columns); from = to {
		first := columns[from]
		for to < len(columns) && columns[to].Split == first.Split && columns[to].reweighted() == first.reweighted() {
			to++
		}
		if first.reweighted() {
			continue
		}
		b := &l.bases[first.Split]
		t, rotated := t.View(from, 0, to-from, t.Cols), rotated.View(from, 0, to-from, t.Cols)
		on.Gemm(linalg.Plain, linalg.Transpose, 1, t, b.vectors, 0, rotated)
		for i, c := range columns[from:to] {
			row := rotated.Row(i)
			for j, value := range b.values {
				row[j] /= 1 + max(value, 0)*c.trust[0]
			}
		}
		on.Gemm(linalg.Plain, linalg.Plain, 1, rotated, b.vectors, 0, t)
	}
}
