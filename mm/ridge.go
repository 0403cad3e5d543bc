package mm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// LowRank approximates K as FᵀF, from below.
type LowRank struct {
	F        linalg.Matrix // rank × points; the rank may be 0
	Residual []float64     // the diagonal of K − FᵀF
	// Rounded keeps F in single precision, which suits penalties above RoundedShare.
	Rounded bool
	// Deprecated: The preconditioner needs no eigen-decomposition.
	Eigen linalg.EigenMethod
}

// lowRankRidge fits ridge regressions, with an intercept, on the rows of F as features.
// One small reduction a split serves every penalty. It keeps its memory from one F to the next.
type lowRankRidge struct {
	features     features
	single       featuresIn[float32]
	double       featuresIn[float64]
	rank, points int
	// Woodbury's identity cancels, and below the first penalty only rounding error would be
	// left. Reweighted steps need the second.
	leastPenalty, leastReweighted float64
	all                           linalg.Matrix
	bases                         []ridgeBasis
	spaces                        work.FreeList[reweighSpace]
}

// A ridgeBasis is one split's moments. Centred, its Gram matrix is QᵀTQ.
type ridgeBasis struct {
	gram, q               linalg.Matrix // the first is weighted, not centred, and upper triangular
	sums                  []float64
	diagonal, offDiagonal []float64
	rest                  float64 // the mean weighted residual, which acts as more penalty
}

// Above this rank, splits are reduced one at a time, to hold the scratch memory of one.
const mostRankAtOnce = 600

func (l *lowRankRidge) prepare(ctx context.Context, a LowRank, points Points, splits []split) error {
	on, n, rank := onTeamOf(ctx), a.F.Cols, a.F.Rows
	if last := slices.Max(points); last >= n || len(a.Residual) != n {
		return fmt.Errorf("the low-rank factor has %d columns and %d residuals for %d points", n, len(a.Residual), last+1)
	}
	union, byRow, merged := make([]float64, n), make([]float64, len(points)), linalg.New(len(splits), n)
	for k, s := range splits {
		points.Merge(merged.Row(k), s.weights)
		for i, v := range s.weights {
			byRow[i] = max(byRow[i], v)
		}
	}
	points.Merge(union, byRow)
	// The intercept absorbs a shift of the features, and centring them saves digits.
	means := linalg.New(1, rank)
	on.Gemm(linalg.Plain, linalg.Transpose, 1/linalg.Dot(byRow, splits[0].ones), linalg.RowVector(union), a.F, 0, means)
	l.features, l.rank, l.points = &l.double, rank, n
	if a.Rounded {
		l.features = &l.single
	}
	l.features.SetCentred(on, a.F, means.Data)
	l.bases = slices.Grow(l.bases[:0], len(splits))[:len(splits)]
	grams := make([]linalg.Matrix, len(splits))
	for k := range grams {
		grams[k] = l.bases[k].gram.Reuse(rank, rank)
	}
	sumGrams(on.Team, grams, l.all.Reuse(rank, rank), merged, union, func(gram linalg.Matrix, weights []float64) { l.features.addGram(ctx, on, gram, weights) })
	trace := 0.0
	for i := range rank {
		trace += l.all.At(i, i)
	}
	l.leastPenalty, l.leastReweighted = RoundingShare*trace, TinyShare*trace
	if a.Rounded {
		l.leastPenalty, l.leastReweighted = singleRounding*trace, RoundedShare*trace
	}
	sums, errs, team := linalg.New(len(splits), rank), make([]error, len(splits)), on.Team
	l.mul(on, sums, merged, linalg.Plain)
	if rank > mostRankAtOnce {
		team = work.Alone()
	}
	team.For(len(splits), func(k int) {
		b, s, rows := &l.bases[k], &splits[k], 0.0
		for _, v := range s.weights {
			if v > 0 {
				rows++
			}
		}
		b.sums, b.rest = sums.Row(k), linalg.Dot(merged.Row(k), a.Residual)/rows+l.leastPenalty
		q := b.q.Reuse(rank, rank)
		copy(q.Data, b.gram.Data)
		for r, sum := range b.sums {
			linalg.Axpy(q.Row(r)[r:], -sum/s.total, b.sums[r:])
		}
		b.diagonal, b.offDiagonal, errs[k] = linalg.Tridiagonal(ctx, q)
	})
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(errs...)
}

// mul sets y = x·op(features).
func (l *lowRankRidge) mul(on linalg.On, y, x linalg.Matrix, op linalg.Op) {
	inRange(func(y, x linalg.Matrix) { l.features.Mul(on, y, x, op) }, y, x)
}

// setTrust gives the column the weights of its next ridge fit: the inverse of the penalty
// that each side of α has in the dual.
func (l *lowRankRidge) setTrust(c *column) {
	w := linalg.Sides{c.typicalWeight(), c.typicalWeight()}
	if (c.Iterations > 0 || c.Start != nil) && c.Lambda > l.leastReweighted && Reweighs(c.Level, l.rank, l.points) {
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
		linalg.MulBatch(on, rotated, t, linalg.Transpose, linalg.Dense[float64](b.q))
		for i, c := range columns[from:to] {
			b.solveTridiagonal(rotated.Row(i), c.trust[0], t.Row(i))
		}
		linalg.MulBatch(on, t, rotated, linalg.Plain, linalg.Dense[float64](b.q))
	}
}

// solveTridiagonal overwrites x with (I + trust·T)⁻¹x.
func (b *ridgeBasis) solveTridiagonal(x []float64, trust float64, ratios []float64) {
	var coupling, ratio, last float64
	for j := range x {
		// T is positive semi-definite, so a pivot below 1 is rounding error.
		pivot := 1 + trust*b.diagonal[j] - coupling*ratio
		if pivot < 1 {
			pivot = 1
		}
		inverse := 1 / pivot
		last = (x[j] - coupling*last) * inverse
		coupling = trust * b.offDiagonal[j]
		ratio = coupling * inverse
		x[j], ratios[j] = last, ratio
	}
	for j := len(x) - 2; j >= 0; j-- {
		x[j] -= ratios[j] * x[j+1]
	}
}
