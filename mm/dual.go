package mm

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// A Kernel is a positive semi-definite matrix K, known by its products.
// A *linalg.Symmetric is one.
type Kernel interface {
	// Mul sets dst = x·K. It must be safe for concurrent use.
	Mul(dst, x linalg.Matrix)
}

// Dual minimises the dual objective ½αᵀKα − yᵀα + ½λ·Σ αᵢ²/(vᵢ·w(αᵢ)) subject to Σα = 0,
// by conjugate directions. Its preconditioner is the majorise-minimise step on a
// low-rank approximation of K. A Dual is not safe for concurrent use.
type Dual struct {
	splits    []split
	inverses  [][]float64 // 1/v, or 0 where v is
	points    Points
	distinct  bool // each row is its own point
	kernel    Kernel
	ridge     lowRankRidge
	spaces    [2]dualSpace
	scratches work.FreeList[linalg.Matrix]
}

// A dualSpace is a batch's workspace, one row a column, kept from call to call.
type dualSpace struct{ in, out, vectors, t, rotated linalg.Matrix }

// Up to this size K stays in cache, and threads gain more from half a batch each than
// from meeting a dozen times in every iteration.
const smallRows, smallestHalf = 1200, 4

// Points says which rows share their x: row i is at point Points[i], counted from 0.
// K then needs a row and a column for each point only.
type Points []int

// Merge sums the rows' values by point.
func (p Points) Merge(dst, values []float64) {
	clear(dst)
	for i, point := range p {
		dst[point] += values[i]
	}
}

// Spread gives each row its point's value.
func (p Points) Spread(dst, values []float64) {
	for i, point := range p {
		dst[i] = values[point]
	}
}

// NewDual returns a solver for y under each set of row weights. A nil set is all ones.
// With nil points, each row is its own. Call SetKernel before Solve.
func NewDual(y []float64, points Points, weights ...[]float64) (*Dual, error) {
	d := &Dual{points: points}
	for i := 0; points == nil && i < len(y); i++ {
		d.points = append(d.points, i)
	}
	if len(d.points) != len(y) || slices.ContainsFunc(points, func(p int) bool { return p < 0 }) {
		return nil, errors.New("each row needs a point, counted from 0")
	}
	d.distinct = slices.IsSorted(d.points) && len(slices.Compact(slices.Clone(d.points))) == len(y) && len(y) > 0 && d.points[len(y)-1] == len(y)-1
	var err error
	if d.splits, err = newSplits(y, weights); err != nil {
		return nil, err
	}
	for _, s := range d.splits {
		inverse := make([]float64, len(y))
		for i, v := range s.weights {
			if v > 0 {
				inverse[i] = 1 / v
			}
		}
		d.inverses = append(d.inverses, inverse)
	}
	return d, nil
}

// SetKernel gives the solver K and its approximation. The approximation affects the
// number of iterations, and not the answer.
func (d *Dual) SetKernel(ctx context.Context, k Kernel, approximation LowRank) error {
	err := d.ridge.prepare(ctx, approximation, d.points, d.splits)
	d.kernel = k
	if err != nil {
		d.ridge.features = nil
	}
	return err
}

// Solve returns a solution for each problem. Its iterations allocate nothing.
func (d *Dual) Solve(ctx context.Context, problems []Problem, o Options) ([]Solution, error) {
	if o.Kernel == nil {
		o.Kernel = d.kernel
	}
	if o.Kernel == nil || d.ridge.features == nil {
		return nil, errors.New("the solver has no kernel matrix")
	}
	n := len(d.splits[0].y)
	if err := checkProblems(problems, len(d.splits), n, o); err != nil {
		return nil, err
	}
	solutions := make([]Solution, len(problems))
	// The preconditioner takes each split's columns as one block.
	columns := make([]*column, len(problems))
	for i, p := range problems {
		solutions[i] = Solution{Coef: make([]float64, n), Fitted: make([]float64, n)}
		columns[i] = newColumn(p, &solutions[i])
	}
	slices.SortStableFunc(columns, func(a, b *column) int { return a.Split - b.Split })
	parts := [][]*column{columns}
	if half := len(columns) / 2; d.ridge.points <= smallRows && half >= smallestHalf {
		for i := 1; len(d.splits) == 1 && i < half; i += 2 { // a path gets harder from one end to the other
			columns[i], columns[half+i] = columns[half+i], columns[i]
		}
		parts, o.Observe = [][]*column{columns[:half], columns[half:]}, oneAtATime(o.Observe)
	}
	var errs [2]error
	onTeamOf(ctx).For(len(parts), func(k int) {
		for batch := range slices.Chunk(parts[k], batchSize(len(parts[k]), n)) {
			if errs[k] == nil {
				errs[k] = d.solveBatch(ctx, &d.spaces[k], batch, o)
			}
		}
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	for i, p := range problems {
		s := &solutions[i]
		s.Intercept += d.splits[p.Split].mean
		linalg.Axpy(s.Fitted, s.Intercept, d.splits[p.Split].ones)
	}
	return solutions, nil
}

func oneAtATime(observe func(int, float64) bool) func(int, float64) bool {
	if observe == nil {
		return nil
	}
	var mu sync.Mutex
	return func(running int, gap float64) bool {
		mu.Lock()
		defer mu.Unlock()
		return observe(running, gap)
	}
}
