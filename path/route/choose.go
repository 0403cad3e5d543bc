package route

import (
	"math"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/mm"
)

// A route is a form of the problem, with a way to apply the kernel matrix.
type route string

const (
	dual            route = "dual"                                             // products with K, preconditioned by a low-rank factor
	roundedDual     route = "dual in single precision"                         // the same; double precision certifies a final fit
	byFactor        route = "dual on a factor"                                 // declines unless the factor may stand in for K
	compact         route = "primal on few rows"                               // declines unless they span K; gives a small model
	lowRank         route = "primal on a complete factor"                      // declines unless K is of low rank to rounding error
	eigenbasis      route = "primal in the eigenbasis"                         // the paper's way; serves an indefinite K too
	landmarks       route = "primal on landmarks"                              // with their features in memory
	roundedStreamed route = "primal on streamed landmarks in single precision" // double precision certifies a final fit
	streamed        route = "primal on streamed landmarks"                     // recomputes the kernel in each pass
)

const (
	// A tolerance this loose only ranks problems.
	looseTol = 1e-6
	// The default gap when every iteration recomputes the kernel. It leaves an error far below
	// that of the landmarks themselves.
	streamedTol = 1e-6
	// From here up, kernel values in single precision leave a gap below a tenth of that.
	roundedLandmarkShare = 1e-6
)

// A job is all that the choice of a route depends on.
type job struct {
	rows          int
	plan          plan
	method        Method
	kernel        kernelmat.Kind
	definite      bool    // K is positive semi-definite
	lambdaShare   float64 // the smallest λ over the trace of K
	centredShare  float64 // and over that of K less its mean
	landmarkShare float64 // the smallest λ over the mean weight and the landmarks' sensitivity
	ranking       bool    // the solutions only rank cells, at a loose tolerance
	oneModel      bool    // there is one split, and only the fitted function matters, not each row's α
	longPath      bool    // so many problems are expected that the eigenbasis costs less than the dual form
}

// With fewer rows, products are too small a part of a fit for their precision to matter.
const fewestRoundedRows = 200

func (j job) rounds() bool {
	// The values' own rounding errors are random, so their matrix has a norm that grows as √n.
	return j.kernel.Decays() && j.rows >= fewestRoundedRows && j.centredShare >= mm.RoundedShare &&
		j.lambdaShare*math.Sqrt(float64(j.rows)) >= 3*mm.RoundedShare
}

func (r route) isRounded() bool { return r == roundedDual || r == roundedStreamed }

func (r route) isDual() bool { return r == dual || r == roundedDual || r == byFactor }

// choose returns the routes to try, in order. Problems go on to the next if a route declines
// them, or if rounding error stops their gap from falling.
func choose(j job) (routes []route) {
	switch {
	case j.plan.streams(j.rows) && j.kernel.Decays() && j.method != MethodMM && j.landmarkShare >= roundedLandmarkShare:
		return []route{roundedStreamed, streamed}
	case j.plan.streams(j.rows):
		return []route{streamed}
	case j.plan.landmarks > 0:
		return []route{landmarks}
	case j.method == MethodMM || !j.definite || j.longPath:
		return []route{eigenbasis}
	}
	if j.oneModel && (j.kernel == kernelmat.Linear || j.kernel == kernelmat.Poly) {
		routes = append(routes, compact)
	}
	// At a tiny λ the dual form is slow, and α so large that the rounding error of Kα swamps the gap.
	if j.lambdaShare < mm.TinyShare {
		routes = append(routes, lowRank)
	}
	if j.ranking {
		routes = append(routes, byFactor)
	}
	if j.rounds() {
		routes = append(routes, roundedDual)
	}
	if j.ranking {
		return append(routes, dual)
	}
	if routes = append(routes, dual); j.lambdaShare >= mm.TinyShare {
		routes = append(routes, lowRank)
	}
	if j.plan.eigenFits(j.rows) {
		routes = append(routes, eigenbasis)
	}
	return routes
}

// Tol returns the gap that the sample's final fits aim at, or 0 for the default of package mm.
func (s *Sample) Tol() float64 {
	if s.solver.Tol == 0 && s.plan.streams(len(s.y)) {
		return streamedTol
	}
	return s.solver.Tol
}
