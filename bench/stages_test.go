package bench

import (
	"fmt"
	"testing"

	"github.com/kere-go/kere/cv"
	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path"
)

// A rig is Simulation II data, with what the stages before the one timed would have made.
type rig struct {
	Data
	b     *testing.B
	basis *kernelmat.Basis
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func bySize(b *testing.B, prepare func(r rig) func()) {
	for _, n := range []int{250, 1000, 4000} {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			data := SimulationII(Mixture, true, 1).Draw(n)
			run := prepare(rig{data, b, must(kernelmat.NewBasis(kernelmat.Kernel{Sigma2: 10}, data.X))})
			b.ReportAllocs()
			b.ResetTimer()
			for range b.N {
				run()
			}
		})
	}
}

func (r rig) matrix(k *linalg.Symmetric) *linalg.Symmetric {
	return must(k, r.basis.Fill(r.b.Context(), k))
}

// solver builds a preconditioner of rank 200 for five folds.
func (r rig) solver(k mm.Kernel) *mm.Dual {
	folds := make([][]float64, 5)
	for fold := range folds {
		for i := range r.Y {
			folds[fold] = append(folds[fold], float64(min((i+fold)%5, 1)))
		}
	}
	f, d := must(r.basis.Factor(nil, 1)), must(mm.NewDual(r.Y, nil, folds...))
	must(f, f.Grow(r.b.Context(), 200))
	return must(d, d.SetKernel(r.b.Context(), k, mm.LowRank{F: f.F, Residual: f.Residual}))
}

// BenchmarkLearning reports the stage's own time inside a learned fit of the made-up table.
func BenchmarkLearning(b *testing.B) {
	bySize(b, func(r rig) func() {
		ctx, costs := work.Measure(r.b.Context())
		table := Table(len(r.Y), 0, 1)
		return func() {
			must(cv.FitNamed(ctx, table, "price", cv.Options{Levels: sizesLevels, Auto: true}))
			r.b.ReportMetric(float64(costs.Of(work.Learning).Time)/float64(r.b.N), "ns/op")
		}
	})
}

func BenchmarkDistances(b *testing.B) {
	bySize(b, func(r rig) func() { return func() { kernelmat.Distances(r.X) } })
}

func BenchmarkKernel(b *testing.B) {
	bySize(b, func(r rig) func() {
		k := linalg.NewSymmetric(len(r.Y))
		return func() { r.matrix(k) }
	})
}

func BenchmarkDecomposition(b *testing.B) {
	bySize(b, func(r rig) func() { return func() { r.solver(nil) } })
}

// BenchmarkIterations solves 30 problems (three levels, two penalties, five folds) to the
// ranking tolerance. Its allocations are the solutions.
func BenchmarkIterations(b *testing.B) {
	bySize(b, func(r rig) func() {
		solver := r.solver(r.matrix(linalg.NewSymmetric(len(r.Y))))
		var problems []mm.Problem
		for i := range 30 {
			problems = append(problems, mm.Problem{Level: sizesLevels[i%3], Lambda: 1 / float64(1+i%2*2), Split: i % 5})
		}
		return func() { must(solver.Solve(r.b.Context(), problems, mm.Options{Tol: 1e-3})) }
	})
}

// BenchmarkScoring reports the stage's own time inside a tuned fit, which has no other way in.
func BenchmarkScoring(b *testing.B) {
	bySize(b, func(r rig) func() {
		ctx, costs := work.Measure(r.b.Context())
		return func() {
			must(cv.Fit(ctx, r.X, r.Y, cv.Options{Levels: sizesLevels}))
			r.b.ReportMetric(float64(costs.Of(work.Scoring).Time)/float64(r.b.N), "ns/op")
		}
	})
}

// BenchmarkPrediction predicts three levels that share a bandwidth, for 4,096 rows.
func BenchmarkPrediction(b *testing.B) {
	bySize(b, func(r rig) func() {
		o := cv.Options{Levels: sizesLevels, Sigma2s: []float64{10}, Lambdas: path.Lambdas{List: []float64{1}}}
		model, x := must(cv.Fit(r.b.Context(), r.X, r.Y, o)).Model, SimulationII(Normal, false, 2).Draw(4096).X
		return func() {
			must(model.Predict(x))
			r.b.ReportMetric(float64(r.b.Elapsed())/float64(r.b.N)/float64(x.Rows*len(r.Y)), "ns/value")
		}
	})
}

func BenchmarkFit(b *testing.B) {
	bySize(b, func(r rig) func() {
		return func() { must(cv.Fit(r.b.Context(), r.X, r.Y, cv.Options{Levels: sizesLevels})) }
	})
}

func BenchmarkPath(b *testing.B) {
	bySize(b, func(r rig) func() {
		o := path.Options{Levels: []float64{0.9}, NoScale: true, Kernel: kernelmat.Kernel{Sigma2: 20}, Lambdas: path.Lambdas{Max: 100, Min: 0.001}}
		return func() { must(path.Fit(r.b.Context(), r.X, r.Y, o)) }
	})
}
