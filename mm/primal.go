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

// Primal minimises Σ vᵢ·φ(yᵢ − α₀ − (Φβ)ᵢ) + λ‖β‖² by conjugate directions. From NewPrimal,
// the step of Algorithm 1 preconditions them, and from NewNewton, Newton's step does.
// A Primal is not safe for concurrent use.
type Primal struct {
	// Plain runs the paper's Algorithm 1 instead. It is for a solver from NewPrimal.
	Plain bool
	// Overstated, if set, is the most by which an estimate of the Gram matrix can exceed the truth,
	// in any direction. The loss's curvature then gives a second bound on the distance to the
	// optimum. It serves at a tiny λ, where the rounding error of the gradient swamps the duality gap.
	Overstated float64

	features Features
	basis    Eigenbasis
	newton   *newton // or nil
	splits   []split
	// The solver centres the features under each split's weights, which frees the intercept.
	means      linalg.Matrix
	exactMeans bool

	byRow, byFeature, last linalg.Matrix // workspace, a row a problem
	scratches              work.FreeList[linalg.Matrix]
}

// primalState is what a column keeps if its products are rounded. u does not vanish at the optimum,
// and nor would the error of a rounded Φᵀu. So that is updated by the change in u, which does.
type primalState struct{ u, projected []float64 }

// NewPrimal returns a solver for y under the row weights; nil weights are all ones.
func NewPrimal(y, weights []float64, basis Eigenbasis) (*Primal, error) {
	if len(basis.Sums) != len(basis.Values) {
		return nil, fmt.Errorf("the eigenbasis has %d values and %d sums", len(basis.Values), len(basis.Sums))
	}
	splits, err := newSplits(y, [][]float64{weights})
	if err != nil {
		return nil, err
	}
	return &Primal{features: basis.Features, basis: basis, splits: splits, means: linalg.New(0, len(basis.Values))}, nil
}

func (p *Primal) rows() int { return len(p.splits[0].y) }
func (p *Primal) size() int { return p.means.Cols }

// intercept returns α₀ for the features as they are, and centred y.
func (p *Primal) intercept(c *column) float64 {
	return c.Intercept - linalg.Dot(p.means.Row(c.Split), c.Coef)
}

// Solve returns a solution for each problem. In an eigenbasis, its iterations allocate nothing.
func (p *Primal) Solve(ctx context.Context, problems []Problem, o Options) (_ []Solution, err error) {
	if err := checkProblems(problems, len(p.splits), p.size(), o); err != nil {
		return nil, err
	}
	if p.Plain {
		o.Rounded = nil
	}
	p.findMeans(ctx, o)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	solutions, columns := make([]Solution, len(problems)), make([]*column, len(problems))
	for i, problem := range problems {
		columns[i] = p.start(problem, &solutions[i])
	}
	for left, size := slices.Clone(columns), batchSize(len(columns), p.rows()); len(left) > 0; {
		batch := left[:min(size, len(left))]
		switch {
		case p.Plain:
			err = p.algorithm1(ctx, batch, o)
		case p.newton != nil:
			if batch, err = p.newton.admit(ctx, left, size); err == nil {
				err = p.solveBatch(ctx, batch, o)
			}
		default:
			err = p.solveBatch(ctx, batch, o)
		}
		if err != nil {
			return nil, err
		}
		left = left[len(batch):]
	}
	for _, c := range columns {
		s := &p.splits[c.Split]
		c.Intercept = s.mean + p.intercept(c)
		for i, r := range c.Fitted {
			c.Fitted[i] = s.mean + (s.y[i] - r)
		}
	}
	return solutions, nil
}

// findMeans takes the features' means from the products that the iterations use. Their rounding
// error enters the gap only times Σu, which falls with the gap.
func (p *Primal) findMeans(ctx context.Context, o Options) {
	features, exact := p.features, o.Rounded == nil
	if p.exactMeans || !exact && p.means.Rows > 0 {
		return
	}
	if !exact {
		features = o.Rounded
	}
	shares := linalg.New(len(p.splits), p.rows())
	for k, s := range p.splits {
		linalg.Axpy(shares.Row(k), 1/s.total, s.weights)
	}
	means := linalg.New(len(p.splits), p.size())
	features.MulTransposed(means, shares)
	if ctx.Err() == nil { // or the product may have been cut short
		p.means, p.exactMeans = means, exact
	}
}

// start returns the column of a problem. While it runs, Fitted holds its residuals, Intercept
// goes with centred y and features, and its three vectors have the intercept's element last.
func (p *Primal) start(problem Problem, solution *Solution) *column {
	*solution = Solution{Coef: make([]float64, p.size()), Fitted: make([]float64, p.rows())}
	c, vectors := newColumn(problem, solution), linalg.New(3, p.size()+1)
	c.gradient, c.step, c.direction, c.slow = vectors.Row(0), vectors.Row(1), vectors.Row(2), p.Plain
	if s := &p.splits[c.Split]; c.Start != nil && s.varies {
		copy(c.Coef, c.Start.Coef)
		c.Intercept = c.Start.Intercept - s.mean + linalg.Dot(p.means.Row(c.Split), c.Coef)
	}
	return c
}

// solveBatch iterates until every column has finished or paused, and repeats from exact products.
func (p *Primal) solveBatch(ctx context.Context, columns []*column, o Options) error {
	usual := p.features
	if o.Rounded != nil {
		usual = o.Rounded
	}
	warm := slices.ContainsFunc(columns, func(c *column) bool { return c.Start != nil })
	for first, columns := usual, slices.Clone(columns); len(columns) > 0; first, warm = p.features, true {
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
	on, n, m, fresh := onTeamOf(ctx), p.rows(), p.size(), true
	rows, coefs := p.byRow.Reuse(len(columns), n), p.byFeature.Reuse(len(columns), m+1)
	var last linalg.Matrix
	if o.Rounded != nil {
		last = p.last.Reuse(len(columns), n+m)
	}
	for i, c := range columns { // the first step is from zero to where the column is
		c.direction[copy(c.direction, c.Coef)], c.Intercept = c.Intercept, 0
		clear(c.Coef)
		copy(c.Fitted, p.splits[c.Split].y)
		copy(coefs.Row(i), c.direction)
		c.u, c.projected = nil, nil
		if o.Rounded != nil {
			c.u, c.projected = last.Row(i)[:n], last.Row(i)[n:]
			clear(last.Row(i))
		}
	}
	clear(rows.Data)
	if warm {
		inRange(features.Mul, rows, coefs.View(0, 0, len(columns), m))
	}
	advance := func(i int) { p.advance(columns[i], rows.Row(i), fresh) }
	check := func(i int) { p.check(columns[i], coefs.Row(i), fresh, o) }
	turn := func(i int) { columns[i].conjugate(coefs.Row(i)) }
	for ; ; features, fresh = usual, false {
		on.For(len(columns), advance)
		inRange(features.MulTransposed, coefs.View(0, 0, len(columns), m), rows)
		on.For(len(columns), check)
		if columns, err = retire(ctx, columns, coefs, o); len(columns) == 0 || err != nil {
			return err
		}
		for i, c := range columns {
			if p.newton != nil && p.newton.reweigh(ctx, c, len(columns)) {
				p.precondition(c, coefs.Row(i))
				c.product = 0 // directions are conjugate under one preconditioner only
			}
		}
		on.For(len(columns), turn)
		rows = rows.View(0, 0, len(columns), n)
		inRange(usual.Mul, rows, coefs.View(0, 0, len(columns), m))
	}
}

// advance moves along the direction, given its values on the rows, and overwrites those
// with the weighted residuals u = v·w(r)·r or, for rounded products, with their change.
func (p *Primal) advance(c *column, values []float64, starting bool) {
	s, m, r := &p.splits[c.Split], len(c.Coef), c.Fitted
	direction := c.direction[:m]
	shift := linalg.Dot(p.means.Row(c.Split), direction) - c.direction[m]
	linalg.Sides{-1, -1}.Mul(values, s.ones, values, values)
	linalg.Axpy(values, shift, s.ones) // the change in r
	t := 1.0
	if !starting {
		c.Iterations++
		t = lineSearch(c.slope, c.Lambda*linalg.Dot(direction, direction), c.w, s.weights, r, values)
	}
	linalg.Axpy(c.Coef, t, direction)
	linalg.Axpy(r, t, values)
	c.Intercept += t * c.direction[m]
	c.w.Mul(values, s.weights, r, r)
	c.gradient[m] = -linalg.Dot(values, s.ones)
	if c.u != nil {
		linalg.Axpy(values, -1, c.u)
		linalg.Axpy(c.u, 1, values)
	}
}

// check decides whether the column stops, given the product of those with Φ in next, and overwrites that with its step.
func (p *Primal) check(c *column, next []float64, fresh bool, o Options) {
	product := next[:p.size()]
	if c.u != nil {
		linalg.Axpy(c.projected, 1, product)
		product = c.projected
	}
	objective, gap := p.measure(c, product)
	excess := p.precondition(c, next)
	c.record(objective, p.tighten(c, gap, next, excess, o), o)
	if fresh {
		c.confirm(o)
	} else {
		c.pause(o, false)
	}
}

// precondition sets step = H⁻¹·gradient, for an H near the Hessian. It returns the factor by
// which H's weights may exceed those of the loss.
func (p *Primal) precondition(c *column, step []float64) (excess float64) {
	if p.newton != nil {
		return p.newton.step(c, step, p.means.Row(c.Split))
	}
	p.solveKu(step, c.gradient, c.typicalWeight(), c.Lambda)
	return c.typicalWeight() / c.lightWeight()
}

// measure completes half the gradient, given Φᵀu, and returns the objective and the duality gap.
// The dual point is u, shifted to sum to zero, over λ.
func (p *Primal) measure(c *column, product []float64) (objective, gap float64) {
	s, m := &p.splits[c.Split], len(c.Coef)
	gradient, sum, means := c.gradient[:m], -c.gradient[m], p.means.Row(c.Split)
	inverse := 1 / c.Lambda
	for j, beta := range c.Coef {
		gradient[j] = c.Lambda*beta - (product[j] - sum*means[j])
		gap += gradient[j] * (gradient[j] * inverse)
	}
	objective = c.Lambda * linalg.Dot(c.Coef, c.Coef)
	const chunk = 1024 // rows, whose vectors stay in the first-level cache
	scratch := p.scratches.Get()
	defer p.scratches.Put(scratch)
	for from := 0; from < len(s.y); from += chunk {
		r := c.Fitted[from:min(from+chunk, len(s.y))]
		t, one := scratch.Reuse(4, len(r)), s.ones[:len(r)]
		u, miss := t.Row(0), t.Row(1)
		c.w.Mul(u, one, r, r)
		linalg.Axpy(u, -sum/s.total, one)
		c.inverse.Mul(miss, one, u, u)
		linalg.Axpy(miss, -1, r)
		loss, share := rowsGap(c.w, s.weights[from:], r, u, miss, t.Row(2), t.Row(3))
		objective, gap = objective+loss, gap+share
	}
	return objective, gap
}

// The second bound is the tighter, so it waits until the gap has not halved for so many iterations.
const secondBoundWait = 8

// tighten returns the gap, or the distance to the optimum that the step shows, where that may
// stand in for it. With H the step's matrix, the distance is at most excess·gradientᵀH⁻¹gradient.
func (p *Primal) tighten(c *column, gap float64, step []float64, excess float64, o Options) float64 {
	distance := linalg.Dot(c.gradient, step) * excess
	switch {
	case o.Rough:
		return min(gap, distance)
	case p.Overstated == 0 || distance <= 0 || c.Iterations-c.bestAt < secondBoundWait:
		return gap
	case c.own != nil: // a row may have left the heavy side
		distance *= c.typicalWeight() / c.lightWeight()
	}
	return min(gap, p.Overstated*distance)
}
