package mm

import (
	"context"
	"fmt"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// Features is a rows × size matrix Φ with K = ΦΦᵀ, known by its products.
type Features interface {
	// Mul sets dst = coef·Φᵀ: the values, on every row, of each row of coefficients.
	Mul(dst, coef linalg.Matrix)
	// MulTransposed sets dst = u·Φ.
	MulTransposed(dst, u linalg.Matrix)
}

// An Eigenbasis is features that are orthogonal under the row weights V. With
// V^½·K·V^½ = U·D·Uᵀ, they are Φ = V^−½·U·D^½.
//
// Values and Sums may both be estimated from one sample of the rows. The accelerated
// solver then takes more iterations to the same answer.
type Eigenbasis struct {
	Features
	Values []float64 // the diagonal of ΦᵀVΦ
	Sums   []float64 // ΦᵀV·1
}

// Primal minimises Σ vᵢ·φ(yᵢ − α₀ − (Φβ)ᵢ) + λ‖β‖². In an eigenbasis, a majorise-minimise
// step is a division, for any λ. A Primal is not safe for concurrent use.
type Primal struct {
	// Plain selects the paper's Algorithm 1, which takes each step as it is. Otherwise
	// the step preconditions conjugate directions.
	Plain bool
	// Overstated, if set, is the most by which the basis's Values can exceed the truth, in any
	// direction. The loss's curvature then gives a second bound on the distance to the optimum.
	// It serves at a tiny λ, where the rounding error of the gradient swamps the duality gap.
	Overstated float64

	basis Eigenbasis
	split
	means       []float64     // of the features; the solver centres them, which frees the intercept
	rows, coefs linalg.Matrix // workspace
	scratches   work.FreeList[linalg.Matrix]
}

// The second bound is the tighter, so it waits until the gap has not halved for so many iterations.
const secondBoundWait = 8

// NewPrimal returns a solver for y under the row weights; nil weights are all ones.
func NewPrimal(y, weights []float64, basis Eigenbasis) (*Primal, error) {
	if err := CheckData(y, weights); err != nil {
		return nil, err
	}
	if len(basis.Sums) != len(basis.Values) {
		return nil, fmt.Errorf("the eigenbasis has %d values and %d sums", len(basis.Values), len(basis.Sums))
	}
	p := &Primal{basis: basis, split: newSplit(y, weights), means: make([]float64, len(basis.Values))}
	basis.MulTransposed(linalg.RowVector(p.means), linalg.RowVector(p.weights))
	for j := range p.means {
		p.means[j] /= p.total
	}
	return p, nil
}

// Solve returns a solution for each problem. Its iterations allocate nothing.
func (p *Primal) Solve(ctx context.Context, problems []Problem, o Options) ([]Solution, error) {
	if err := checkProblems(problems, 1, len(p.means), o); err != nil {
		return nil, err
	}
	solutions := make([]Solution, len(problems))
	for from, size := 0, batchSize(len(problems), len(p.y)); from < len(problems); from += size {
		to := min(from+size, len(problems))
		if err := p.solveBatch(ctx, problems[from:to], solutions[from:to], o); err != nil {
			return nil, err
		}
	}
	for i := range solutions {
		s := &solutions[i]
		s.Intercept += p.mean - linalg.Dot(p.means, s.Coef)
		for j, r := range s.Fitted {
			s.Fitted[j] = p.mean + (p.y[j] - r)
		}
	}
	return solutions, nil
}

// While a column runs, Fitted holds its residuals, Intercept goes with centred y and
// features, and its three vectors have the intercept's element last.
func (p *Primal) solveBatch(ctx context.Context, problems []Problem, solutions []Solution, o Options) error {
	n, k := len(p.y), len(p.means)
	columns, vectors, warm := make([]*column, len(problems)), linalg.New(3*len(problems), k+1), false
	for i, problem := range problems {
		solutions[i] = Solution{Coef: make([]float64, k), Fitted: make([]float64, n)}
		c := newColumn(problem, &solutions[i])
		c.gradient, c.step, c.direction = vectors.Row(3*i), vectors.Row(3*i+1), vectors.Row(3*i+2)
		c.slow = p.Plain
		if columns[i] = c; problem.Start != nil && p.varies {
			warm = true
			copy(c.Coef, problem.Start.Coef)
			c.Intercept = problem.Start.Intercept - p.mean + linalg.Dot(p.means, problem.Start.Coef)
		}
	}
	usual := p.basis.Features
	if o.Rounded != nil {
		usual = o.Rounded
	}
	for first := usual; len(columns) > 0; first, warm = p.basis.Features, true {
		if err := p.iterate(ctx, slices.Clone(columns), first, usual, warm, o); err != nil {
			return err
		}
		columns = slices.DeleteFunc(columns, func(c *column) bool { return !c.paused })
	}
	return nil
}

// iterate computes the residuals and the gradient with the first features, and goes on with
// the usual ones until every column has finished or paused.
func (p *Primal) iterate(ctx context.Context, columns []*column, features, usual Features, warm bool, o Options) (err error) {
	on, n, k, fresh := onTeamOf(ctx), len(p.y), len(p.means), true
	rows, coefs := p.rows.Reuse(len(columns), n), p.coefs.Reuse(len(columns), k+1)
	for i, c := range columns { // the first step is from zero to where the column is
		c.direction[copy(c.direction, c.Coef)], c.Intercept = c.Intercept, 0
		clear(c.Coef)
		copy(c.Fitted, p.y)
		copy(coefs.Row(i), c.direction)
	}
	if clear(rows.Data); warm {
		features.Mul(rows, coefs.View(0, 0, len(columns), k))
	}
	advance := func(i int) { p.advance(columns[i], rows.Row(i), fresh) }
	turn := func(i int) { p.turn(columns[i], coefs.Row(i), fresh, o) }
	for ; ; features, fresh = usual, false {
		on.For(len(columns), advance)
		features.MulTransposed(coefs.View(0, 0, len(columns), k), rows)
		on.For(len(columns), turn)
		if columns, err = retire(ctx, columns, coefs, o); len(columns) == 0 || err != nil {
			return err
		}
		rows = rows.View(0, 0, len(columns), n)
		usual.Mul(rows, coefs.View(0, 0, len(columns), k))
	}
}

// advance moves along the direction, given its values on the rows, and overwrites those
// with the weighted residuals u = v·w(r)·r.
func (p *Primal) advance(c *column, values []float64, starting bool) {
	k, r := len(c.Coef), c.Fitted
	direction := c.direction[:k]
	shift := linalg.Dot(p.means, direction) - c.direction[k]
	linalg.Sides{-1, -1}.Mul(values, p.ones, values, values)
	linalg.Axpy(values, shift, p.ones) // the change in r
	t := 1.0
	if !starting {
		c.Iterations++
		if !p.Plain {
			t = lineSearch(c.slope, c.Lambda*linalg.Dot(direction, direction), c.w, p.weights, r, values)
		}
	}
	linalg.Axpy(c.Coef, t, direction)
	linalg.Axpy(r, t, values)
	c.Intercept += t * c.direction[k]
	c.w.Mul(values, p.weights, r, r)
	c.gradient[k] = -linalg.Dot(values, p.ones)
}

// turn judges the point, given Φᵀu in next, and overwrites that with the next direction.
// The dual point of the gap is u, shifted to sum to zero, over λ.
func (p *Primal) turn(c *column, next []float64, fresh bool, o Options) {
	k := len(c.Coef)
	gradient, excess := c.gradient[:k], -c.gradient[k]
	for j, beta := range c.Coef {
		gradient[j] = c.Lambda*beta - (next[j] - excess*p.means[j])
	}
	objective, gap := c.Lambda*linalg.Dot(c.Coef, c.Coef), linalg.Dot(gradient, gradient)/c.Lambda
	const chunk = 1024 // rows, whose vectors stay in the first-level cache
	scratch := p.scratches.Get()
	defer p.scratches.Put(scratch)
	for from := 0; from < len(p.y); from += chunk {
		r := c.Fitted[from:min(from+chunk, len(p.y))]
		s, one := scratch.Reuse(4, len(r)), p.ones[:len(r)]
		u, miss := s.Row(0), s.Row(1)
		c.w.Mul(u, one, r, r)
		linalg.Axpy(u, -excess/p.total, one)
		c.inverse.Mul(miss, one, u, u)
		linalg.Axpy(miss, -1, r)
		loss, share := rowsGap(c.w, p.weights[from:], r, u, miss, s.Row(2), s.Row(3))
		objective, gap = objective+loss, gap+share
	}
	curvature := c.typicalWeight()
	if p.Plain {
		curvature, c.product = max(c.w[0], c.w[1]), 0
	}
	p.ridgeStep(next, c.gradient, curvature, c.Lambda)
	// The loss may curve less than the step assumes, by this factor at most.
	if distance := linalg.Dot(c.gradient, next) * curvature / min(c.w[0], c.w[1]); o.Rough {
		gap = min(gap, distance)
	} else if p.Overstated > 0 && distance > 0 && c.Iterations-c.bestAt >= secondBoundWait {
		gap = min(gap, p.Overstated*distance)
	}
	if c.judge(objective, gap, o); fresh {
		c.confirm(o)
	} else {
		c.pause(o, false)
	}
	if !c.done {
		c.conjugate(next)
	}
}

// ridgeStep solves (m·G + λI)·step = gradient. Centring makes the features' Gram matrix
// G = diag(Values) − Sums·Sumsᵀ/total, which Sherman and Morrison's formula inverts.
func (p *Primal) ridgeStep(step, gradient []float64, m, lambda float64) {
	values, sums := p.basis.Values, p.basis.Sums
	var along, own float64
	for j, value := range values {
		step[j] = 1 / (m*value + lambda)
		along += sums[j] * step[j] * gradient[j]
		own += sums[j] * step[j] * sums[j]
	}
	along /= max(p.total/m-own, DefaultTol*p.total/m)
	for j := range values {
		step[j] *= gradient[j] + along*sums[j]
	}
	step[len(values)] = gradient[len(values)] / (m * p.total)
}
