// Package path fits kernel expectile regressions along a sequence of penalties λ, and
// holds the fitted Model: it predicts, saves and loads. Package cv chooses λ and σ².
package path

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

// A Path is the fits for one kernel at every level and penalty.
type Path struct {
	// Points are in ascending level, and within a level in descending λ.
	Points []Point
	// LandmarkRows is nil for an exact fit. Otherwise it holds the rows of x that each
	// Alpha refers to.
	LandmarkRows []int
	Warnings     []string

	spec Spec // with a curve for each point
}

// A Point is one fit: f(x) = Intercept + Σ Alpha[i]·K(x, row i), on scaled features.
type Point struct {
	Level, Lambda, Sigma2 float64
	Objective, Gap        float64
	Iterations            int
	Converged             bool
	Intercept             float64
	Alpha                 []float64
}

// Fit computes the path from one decomposition of the kernel matrix, with warm starts.
// A point that does not converge is flagged, and named in the warnings.
func Fit(ctx context.Context, x linalg.Matrix, y []float64, o Options) (*Path, error) {
	levels, err := SortedLevels(o.Levels)
	if err != nil {
		return nil, err
	}
	o.Levels = levels
	s, err := NewSample(x, y, o)
	if err != nil {
		return nil, err
	}
	scales, err := s.Scales(ctx)
	if err != nil {
		return nil, err
	}
	lambdas, err := o.Lambdas.Values(scales.Lambda * float64(len(y)))
	if err != nil {
		return nil, err
	}
	if err := s.plan.checkPath(len(y), len(levels)*len(lambdas)); err != nil {
		return nil, err
	}
	sigma2 := s.kernel.Sigma2
	if sigma2 == 0 {
		sigma2 = scales.Typical
	}
	if o.Progress != nil {
		o.Progress(0)
	}
	sys := s.System()
	sys.compact = false // α is reported, and is to be the optimum's own
	solutions, err := sys.solvePath(ctx, sigma2, levels, lambdas, o.Progress)
	if err != nil {
		return nil, err
	}
	return sys.newPath(levels, lambdas, solutions, o.NoScale)
}

// solvePath solves in waves, each a batch: first penalties far apart, then those halfway
// between, each starting from an interpolation of its solved neighbours.
func (sys *System) solvePath(ctx context.Context, sigma2 float64, levels, lambdas []float64, progress func(float64)) ([][]mm.Solution, error) {
	solutions := make([][]mm.Solution, len(levels))
	for l := range solutions {
		solutions[l] = make([]mm.Solution, len(lambdas))
	}
	stride := 1
	for 24*stride <= len(lambdas) {
		stride *= 2
	}
	var all []mm.Problem
	for _, level := range levels {
		for _, lambda := range lambdas {
			all = append(all, mm.Problem{Level: level, Lambda: lambda})
		}
	}
	if err := sys.expect(ctx, sigma2, all); err != nil {
		return nil, err
	}
	var solved []int
	for ; stride > 0; stride /= 2 {
		var wave []int
		for j := range lambdas {
			if (j%stride == 0 || j == len(lambdas)-1) && !slices.Contains(solved, j) {
				wave = append(wave, j)
			}
		}
		// Batches are bounded, because each solution carries a value for every row.
		for part := range slices.Chunk(wave, max(sys.sample.plan.batch(len(sys.sample.y))/len(levels), 1)) {
			var problems []mm.Problem
			for l, level := range levels {
				for _, j := range part {
					problems = append(problems, mm.Problem{Level: level, Lambda: lambdas[j], Start: interpolate(lambdas, solutions[l], solved, j)})
				}
			}
			batch, err := sys.Solve(ctx, sigma2, problems, mm.Options{})
			if err != nil {
				return nil, err
			}
			for i, solution := range batch {
				solution.Fitted = nil
				solutions[i/len(part)][part[i%len(part)]] = solution
			}
			if progress != nil {
				progress(float64(len(solved)+slices.Index(wave, part[0])+len(part)) / float64(len(lambdas)))
			}
		}
		solved = append(solved, wave...)
		slices.Sort(solved)
	}
	return solutions, nil
}

// interpolate guesses solution j by Lagrange's polynomial in log λ through its nearest
// solved neighbours.
func interpolate(lambdas []float64, solutions []mm.Solution, solved []int, j int) *mm.Solution {
	if len(solved) == 0 {
		return nil
	}
	at, _ := slices.BinarySearch(solved, j)
	near := solved[max(at-2, 0):min(at+2, len(solved))]
	guess := &mm.Solution{Coef: make([]float64, len(solutions[near[0]].Coef))}
	for _, a := range near {
		weight := 1.0
		for _, b := range near {
			if b != a {
				weight *= math.Log(lambdas[j]/lambdas[b]) / math.Log(lambdas[a]/lambdas[b])
			}
		}
		if !(math.Abs(weight) < 4) { // unevenly spaced penalties
			return &solutions[solved[at-1]]
		}
		linalg.Axpy(guess.Coef, weight, solutions[a].Coef)
		guess.Intercept += weight * solutions[a].Intercept
	}
	return guess
}

func (sys *System) newPath(levels, lambdas []float64, solutions [][]mm.Solution, unscaled bool) (p *Path, err error) {
	s := sys.sample
	p = new(Path)
	if s.plan.landmarks > 0 {
		p.LandmarkRows = sys.landmarks.indices
	}
	var curves []Curve
	unconverged := 0
	for l, level := range levels {
		for j, solution := range solutions[l] {
			curves = append(curves, sys.Curve(mm.Problem{Level: level, Lambda: lambdas[j]}, solution))
			point := Point{
				Level: level, Lambda: lambdas[j], Sigma2: sys.sigma2, Objective: solution.Objective, Gap: solution.Gap,
				Iterations: solution.Iterations, Converged: solution.Converged, Intercept: solution.Intercept, Alpha: solution.Coef,
			}
			for i := 0; unscaled && s.kernel.Kind == kernelmat.Linear && i < len(point.Alpha); i++ {
				// The features were centred all the same.
				row := i
				if p.LandmarkRows != nil {
					row = p.LandmarkRows[i]
				}
				point.Intercept -= point.Alpha[i] * linalg.Dot(s.x.Row(row), s.scaler.Centre)
			}
			if p.Points = append(p.Points, point); !point.Converged {
				if unconverged++; unconverged == 1 {
					p.Warnings = append(p.Warnings, NotConverged(curves[len(curves)-1]).Error())
				}
			}
		}
	}
	if unconverged > 1 {
		p.Warnings[0] += fmt.Sprintf("; %d more points did not converge either", unconverged-1)
	}
	p.Warnings = append(p.Warnings, s.Warnings(curves)...)
	p.spec, err = sys.Spec(curves)
	return p, err
}

// Model returns the model of some points, given by index, at most one a level.
func (p *Path) Model(points ...int) (*Model, error) {
	spec := p.spec
	spec.Curves = nil
	for _, i := range slices.Sorted(slices.Values(points)) {
		if i < 0 || i >= len(p.spec.Curves) {
			return nil, fmt.Errorf("the path has no point %d", i)
		}
		if !p.Points[i].Converged {
			return nil, NotConverged(p.spec.Curves[i])
		}
		spec.Curves = append(spec.Curves, p.spec.Curves[i])
	}
	return NewModel(spec)
}

// NotConverged is the error for a curve that stopped short of the tolerance.
type NotConverged Curve

func (c NotConverged) Error() string {
	return fmt.Sprintf("level %v did not converge at lambda %.4g: the gap is %.2g after %d iterations; raise the iteration limit, the tolerance or lambda",
		c.Level, c.Lambda, c.Gap, c.Iterations)
}
