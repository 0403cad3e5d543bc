// Package mm solves kernel expectile regression,
//
//	minimise Σ vᵢ·φ(yᵢ − α₀ − (Kα)ᵢ) + λ·αᵀKα,
//
// for a batch of levels, penalties and row weights v on one kernel matrix. The problems
// of a batch advance together, as the rows of one matrix product, and each leaves when
// its duality gap is small enough.
//
// The majorise-minimise algorithm of Yang, Zhang and Zou is in algorithm1.go. The other solvers
// reach the same optimum faster, by conjugate directions: Primal on features Φ with K = ΦΦᵀ,
// and Dual on products with K and a low-rank factor of it. Most programs want package cv or
// path instead.
package mm

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// A Problem is one member of a batch.
type Problem struct {
	Level, Lambda float64
	// Split is the index of the row weights, for a solver that has several sets.
	Split int
	// Start is an optional first guess in the same solver's coordinates. Only its Coef
	// and Intercept are read.
	Start *Solution
}

// A Solution is where the solver stopped. Check Converged.
type Solution struct {
	Coef      []float64 // α from Dual, the features' coefficients from Primal
	Intercept float64
	Fitted    []float64 // for every row, those of zero weight too
	Objective float64
	// Gap is the duality gap over the objective. It bounds the relative distance from
	// Objective to the optimum.
	Gap        float64
	Iterations int
	Converged  bool
}

// Options say when to stop.
type Options struct {
	// Tol is the gap to reach. The default aims at 1e-13, and accepts 1e-9 where rounding
	// error stops the gap from falling.
	Tol float64
	// Rough lets Primal stop on its preconditioner's estimate of the distance to the
	// optimum, and report that as the gap. It is no bound, but it is good for ranking
	// problems, where the primal gap overstates the distance a thousandfold.
	Rough bool
	// MaxIter limits the iterations of each problem; default 100,000.
	MaxIter int
	// Observe, if set, is called before each iteration of a batch, by one goroutine at a
	// time, with the number of problems still running and their largest gap.
	// If it returns false, they stop where they are.
	Observe func(running int, gap float64) bool
	// Kernel, if set, is the K that Dual multiplies by, in place of the one from SetKernel.
	Kernel Kernel
	// Exact, if set, says that Dual's products are rounded, and gives true ones. They refresh
	// the iterate now and then, and certify the gap.
	Exact Kernel
	// Rounded, if set, stands in for Primal's features. Unless the gap is Rough, they certify it likewise.
	Rounded Features
}

// Limits that rounding error sets. A share is λ over the trace of K.
const (
	// DefaultTol is a gap that is as good as zero.
	DefaultTol = 1e-13
	// RoundingShare is the size of K's own rounding error: a smaller λ lets that count.
	RoundingShare = 1e-14
	// TinyShare is where α grows so large that Kα keeps too few digits for a tight gap.
	TinyShare = 1e-10
	// RoundedShare is the least λ for products in single precision, over the trace of K less its mean.
	RoundedShare   = 10 * singleRounding
	singleRounding = 3e-8
	// A gap that has stopped falling will do from here down.
	roundingTol = 1e-9
)

const (
	defaultIter = 100_000
	// A batch's vectors stay within the last-level cache, if that leaves products efficient.
	batchBytes, smallestBatch, largestBatch = 24 << 20, 16, 192
	// A gap above farGap can stand still for longestWait iterations while the signs settle.
	farGap, longestWait = 1e-4, 2000
	// Nearer the end, it halves within this many iterations over the typical weight.
	halvingWait = 30
	// A gap tighter than this is confirmed on fresh products.
	driftTol = 1e-6
	// Rounded products cut the gap by about this factor before their error shows.
	roundedGain = 1e-8
)

// refines reports whether the iterations' products are rounded, and exact ones must confirm them.
func (o Options) refines() bool { return o.Exact != nil || o.Rounded != nil && !o.Rough }

// Check returns an error for a limit that is out of range.
func (o Options) Check() error {
	if !(o.Tol >= 0 && o.Tol < 1) {
		return fmt.Errorf("the tolerance is %v; it must be between 0 and 1", o.Tol)
	}
	if o.MaxIter < 0 {
		return fmt.Errorf("the iteration limit is %d; it must be positive", o.MaxIter)
	}
	return nil
}

// CheckLambda returns an error unless the penalty is positive and finite.
func CheckLambda(lambda float64) error {
	if !(lambda >= 1e-100 && lambda <= 1e100) {
		return fmt.Errorf("lambda is %v; it must be positive and finite (1e-100 to 1e100)", lambda)
	}
	return nil
}

func checkProblems(problems []Problem, splits, coefs int, o Options) error {
	for _, p := range problems {
		if err := CheckLevel(p.Level); err != nil {
			return err
		}
		if err := CheckLambda(p.Lambda); err != nil {
			return err
		}
		if p.Split < 0 || p.Split >= splits {
			return fmt.Errorf("split %d is not one of the solver's %d", p.Split, splits)
		}
		if p.Start != nil && len(p.Start.Coef) != coefs {
			return fmt.Errorf("a start has %d coefficients, not %d", len(p.Start.Coef), coefs)
		}
	}
	return o.Check()
}

func onTeamOf(ctx context.Context) linalg.On { return linalg.On{Team: work.TeamOf(ctx)} }

// A column is one problem while it runs.
type column struct {
	Problem
	*Solution
	w, inverse linalg.Sides

	// Conjugate directions.
	gradient, step, direction []float64 // step is the preconditioned gradient
	product                   float64   // gradient·step
	slope                     float64   // gradient·direction

	dualState
	primalState
	newtonState

	bestGap float64
	bestAt  int
	slow    bool // the unaccelerated algorithm, whose pace is no sign of a stall
	done    bool

	checkedGap float64 // when the products were last recomputed
	paused     bool    // until they are again
}

func newColumn(p Problem, s *Solution) *column {
	return &column{
		Problem: p, Solution: s, w: lossWeights(p.Level), inverse: linalg.Sides{1 / p.Level, 1 / (1 - p.Level)},
		bestGap: math.Inf(1), checkedGap: math.Inf(1),
	}
}

// typicalWeight stands in for w(r) in a preconditioner. The geometric mean is off by the
// same factor on either side.
func (c *column) typicalWeight() float64 { return math.Sqrt(c.w[0] * c.w[1]) }

func (c *column) lightWeight() float64 { return min(c.w[0], c.w[1]) }

// conjugate turns the direction by the Polak-Ribière rule, given the next step, which it
// overwrites with that direction. It restarts when that would not descend.
func (c *column) conjugate(step []float64) {
	product := linalg.Dot(c.gradient, step)
	beta := (product - linalg.Dot(c.gradient, c.step)) / c.product
	c.slope = beta*linalg.Dot(c.gradient, c.direction) - product
	if !(c.product > 0 && beta > 0 && c.slope < 0) {
		beta, c.slope = 0, -product
		clear(c.direction)
	}
	copy(c.step, step)
	clear(step)
	linalg.Axpy(step, -1, c.step)
	linalg.Axpy(step, beta, c.direction)
	copy(c.direction, step)
	c.product = product
}

// record takes the objective and the absolute gap, and reports whether the column is done.
func (c *column) record(objective, gap float64, o Options) bool {
	c.Objective, c.Gap = objective, 0
	if gap != 0 {
		c.Gap = math.Abs(gap / objective)
	}
	if c.Gap < c.bestGap/2 {
		c.bestGap, c.bestAt = c.Gap, c.Iterations
	}
	c.Converged = c.Gap <= cmp.Or(o.Tol, DefaultTol)
	c.done = c.Converged || c.Iterations >= cmp.Or(o.MaxIter, defaultIter) || math.IsNaN(c.Gap)
	if !c.done && c.Iterations-c.bestAt > c.patience() {
		c.stall(o)
	}
	return c.done
}

// confirm follows record on freshly computed products, which are exact after a pause.
func (c *column) confirm(o Options) {
	switch {
	case c.paused && !c.done && c.Gap > c.checkedGap/2:
		c.stall(o)
	case !c.paused && o.refines() && c.Converged:
		c.pause(o, true)
		return
	}
	if c.paused || o.refines() {
		c.checkedGap = c.Gap
	}
	c.paused, c.product = false, 0
}

// pause follows record on updated products, which drift. It takes the column out for fresh
// ones if its gap is tight, or has fallen as far as rounded products can be trusted.
func (c *column) pause(o Options, tight bool) {
	if c.Converged && (tight || o.refines()) || o.refines() && !c.done && c.Gap < roundedGain*min(c.checkedGap, 1) {
		c.paused, c.done, c.Converged = true, true, false
	}
}

// patience is the number of iterations without the gap halving that makes a stall.
func (c *column) patience() int {
	switch {
	case c.slow:
		return math.MaxInt
	case c.bestGap > farGap:
		return longestWait
	}
	return max(c.bestAt, int(min(halvingWait/c.typicalWeight(), longestWait)))
}

// stall ends a column whose gap rounding error keeps from falling.
func (c *column) stall(o Options) {
	c.done, c.Converged = true, o.Tol == 0 && c.Gap <= roundingTol && !o.refines()
}

// retire drops finished columns, moving the others' rows of m up with them. It drops
// all if the observer says so.
func retire(ctx context.Context, columns []*column, m linalg.Matrix, o Options) ([]*column, error) {
	kept, worst := 0, 0.0
	for i, c := range columns {
		if math.IsNaN(c.Gap) && ctx.Err() == nil {
			return nil, overflowed(c)
		}
		if c.done {
			continue
		}
		if kept != i {
			columns[kept] = c
			copy(m.Row(kept), m.Row(i))
		}
		kept, worst = kept+1, max(worst, c.Gap)
	}
	if kept > 0 && o.Observe != nil && !o.Observe(kept, worst) {
		kept = 0
	}
	return columns[:kept], ctx.Err()
}

func overflowed(c *column) error {
	return fmt.Errorf("the arithmetic overflowed at level %v and lambda %v: rescale the data, or raise lambda", c.Level, c.Lambda)
}

// batchSize divides the problems into equal batches whose vectors fit a modest memory.
func batchSize(problems, n int) int {
	most := min(max(batchBytes/(8*9*n), smallestBatch), largestBatch)
	batches := max((problems+most-1)/most, 1)
	return max((problems+batches-1)/batches, 1)
}
