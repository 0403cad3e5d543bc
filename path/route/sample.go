package route

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// A Sample is checked and scaled training data, with a cache of one kernel matrix.
// It is not safe for concurrent use.
type Sample struct {
	x          linalg.Matrix // scaled; for a precomputed kernel, row numbers
	y, weights []float64
	features   int
	scaler     kernelmat.Scaler
	kernel     kernelmat.Kernel // as the model records it
	evaluated  kernelmat.Kernel // as it is applied to x
	solver     Solver
	seed       uint64
	plan       plan

	exact   *exactKernel
	recent  []*landmarkBasis
	surveys *work.FreeList[surveySpace]
}

// Options describe a sample. The fields are those of path.Options, but for Levels, their number.
type Options struct {
	Levels  int
	Kernel  kernelmat.Kernel
	Weights []float64
	NoScale bool
	Solver  Solver
	Seed    uint64
}

// NewSample checks the data, and plans the fit's memory before any is allocated. It keeps
// y and the weights. Close it when the fit has ended.
func NewSample(x linalg.Matrix, y []float64, o Options) (*Sample, error) {
	if err := x.Check(); err != nil {
		return nil, fmt.Errorf("x: %w", err)
	}
	if x.Rows != len(y) {
		return nil, fmt.Errorf("x has %d rows, but y has %d values", x.Rows, len(y))
	}
	if err := mm.CheckData(y, o.Weights); err != nil {
		return nil, err
	}
	if x.Cols == 0 {
		return nil, errors.New("x has no columns")
	}
	kernel, err := o.Kernel.Resolve(x.Cols)
	if err = errors.Join(err, o.Solver.check()); err != nil {
		return nil, err
	}
	s := &Sample{y: y, weights: o.Weights, features: x.Cols, kernel: kernel, evaluated: kernel, solver: o.Solver, seed: cmp.Or(o.Seed, 1), surveys: new(work.FreeList[surveySpace])}
	if s.weights == nil {
		s.weights = slices.Repeat([]float64{1}, len(y))
	}
	if s.plan, err = reserve(x.Rows, x.Cols, max(o.Levels, 1), kernel, o.Solver); err != nil {
		return nil, err
	}
	if kernel.Kind == kernelmat.Precomputed {
		err = s.usePrecomputed(x)
	} else {
		err = s.scale(x, o.NoScale)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close gives up the memory that the plan has claimed, for other fits to plan on.
func (s *Sample) Close() { s.plan.claim.Release() }

func (s *Sample) scale(x linalg.Matrix, asIs bool) error {
	if s.kernel.Kind == kernelmat.Spline {
		s.scaler = kernelmat.UnitInterval(x, s.weights)
	} else {
		s.scaler = kernelmat.Standardise(x, s.weights)
	}
	for j := 0; asIs && j < x.Cols; j++ {
		if s.kernel.Kind == kernelmat.Spline && s.scaler.Centre[j] < 0 {
			return fmt.Errorf("the spline kernel needs x ≥ 0, but feature %d goes down to %v: let it be scaled", j, s.scaler.Centre[j])
		}
		// The intercept absorbs a shift under the linear kernel, and centring saves digits.
		if s.scaler.Scale[j] = 1; s.kernel.Kind != kernelmat.Linear {
			s.scaler.Centre[j] = 0
		}
	}
	s.x = linalg.New(x.Rows, x.Cols)
	for i := range x.Rows {
		row := s.x.Row(i)
		if s.scaler.Apply(row, x.Row(i)); !(linalg.Dot(row, row) <= 1e200) {
			return fmt.Errorf("x: row %d is too large: the kernel would overflow", i)
		}
	}
	return nil
}

// usePrecomputed makes the matrix a custom kernel on row numbers.
func (s *Sample) usePrecomputed(k linalg.Matrix) error {
	if k.Rows != k.Cols {
		return fmt.Errorf("a precomputed kernel matrix must be square, not %d×%d", k.Rows, k.Cols)
	}
	s.x = linalg.New(k.Rows, 1)
	for i := range k.Rows {
		s.x.Data[i] = float64(i)
		for j, v := range k.Row(i)[:i] {
			if math.Abs(v-k.At(j, i)) > 1e-8*(math.Abs(v)+math.Abs(k.At(i, i))+math.Abs(k.At(j, j))) {
				return fmt.Errorf("the precomputed kernel matrix is not symmetric at row %d, column %d", i, j)
			}
		}
	}
	s.evaluated = kernelmat.Kernel{Kind: kernelmat.Custom, Func: func(a, b []float64) float64 {
		return k.At(int(min(a[0], b[0])), int(max(a[0], b[0])))
	}}
	return nil
}

// Landmarks returns the most landmarks that a fit will use, or 0 if it will be exact.
func (s *Sample) Landmarks() int { return s.plan.landmarks }

// Subset returns the sample restricted to some rows, scaled as before, to be fitted on no
// more than the given landmarks. With 0, its fit is exact if size and memory allow.
func (s *Sample) Subset(rows []int, landmarks int) *Sample {
	sub := *s
	sub.x, sub.y, sub.weights, sub.exact, sub.recent = s.x.Pick(rows), pick(s.y, rows), pick(s.weights, rows), nil, nil
	sub.surveys = new(work.FreeList[surveySpace])
	if landmarks > 0 || sub.plan.exactFits(len(rows)) {
		sub.plan.landmarks = min(max(landmarks, 0), s.plan.landmarks)
	}
	return &sub
}

// Data returns y and the weights, which must not be changed.
func (s *Sample) Data() (y, weights []float64) { return s.y, s.weights }

func pick[T any](values []T, rows []int) []T {
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = values[row]
	}
	return picked
}

// randomRows returns up to count rows of positive weight, in ascending order.
func (s *Sample) randomRows(count int, stream uint64) []int {
	rng, left := rand.New(rand.NewPCG(s.seed, stream)), 0
	for _, v := range s.weights {
		if v > 0 {
			left++
		}
	}
	var rows []int
	for i, v := range s.weights {
		if v > 0 {
			if rng.IntN(left) < count-len(rows) {
				rows = append(rows, i)
			}
			left--
		}
	}
	return rows
}

func (s *Sample) basis(ctx context.Context, sigma2 float64, rows linalg.Matrix) (*kernelmat.Basis, error) {
	k := s.evaluated
	k.Sigma2 = sigma2
	basis, err := kernelmat.NewBasis(k, rows)
	if err != nil {
		return nil, err
	}
	return basis.On(work.TeamOf(ctx)), nil
}

// rebased is basis, at no cost if there is an old one on the same rows.
func (s *Sample) rebased(ctx context.Context, old *kernelmat.Basis, sigma2 float64, rows linalg.Matrix) (*kernelmat.Basis, error) {
	if old == nil {
		return s.basis(ctx, sigma2, rows)
	}
	return old.At(sigma2)
}
