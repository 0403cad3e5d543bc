package route

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/model"
)

func TestChoose(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*job)
		want   []route
	}{
		"a final fit":           {func(*job) {}, []route{dual, lowRank, eigenbasis}},
		"too large for eigen":   {func(j *job) { j.rows = 6000 }, []route{dual, lowRank}},
		"no memory for eigen":   {func(j *job) { j.plan.limit = 50 * megabyte }, []route{dual, lowRank}},
		"ranking":               {func(j *job) { j.ranking = true }, []route{byFactor, dual}},
		"a tiny penalty":        {func(j *job) { j.lambdaShare = 1e-12 }, []route{lowRank, dual, eigenbasis}},
		"ranking a tiny one":    {func(j *job) { j.lambdaShare, j.ranking = 1e-12, true }, []route{lowRank, byFactor, dual}},
		"rounding is safe":      {func(j *job) { j.centredShare = 1e-4 }, []route{roundedDual, dual, lowRank, eigenbasis}},
		"ranking rounded":       {func(j *job) { j.centredShare, j.ranking = 1e-4, true }, []route{byFactor, roundedDual, dual}},
		"too few rows to round": {func(j *job) { j.centredShare, j.rows = 1e-4, 100 }, []route{dual, lowRank, eigenbasis}},
		"a kernel that cannot":  {func(j *job) { j.centredShare, j.kernel = 1e-4, kernelmat.Custom }, []route{dual, lowRank, eigenbasis}},
		"rounded landmarks":     {func(j *job) { j.plan.landmarks, j.rows, j.landmarkShare = 100, 20_000, 1e-3 }, []route{roundedStreamed, streamed}},
		"a linear model":        {func(j *job) { j.kernel, j.oneModel = kernelmat.Linear, true }, []route{compact, dual, lowRank, eigenbasis}},
		"a linear path":         {func(j *job) { j.kernel = kernelmat.Linear }, []route{dual, lowRank, eigenbasis}},
		"a long path":           {func(j *job) { j.longPath = true }, []route{eigenbasis}},
		"an indefinite kernel":  {func(j *job) { j.definite = false }, []route{eigenbasis}},
		"the paper's algorithm": {func(j *job) { j.method = MethodMM }, []route{eigenbasis}},
		"landmarks":             {func(j *job) { j.plan.landmarks = 100 }, []route{landmarks}},
		"landmarks, many rows":  {func(j *job) { j.plan.landmarks, j.rows, j.method = 100, 20_000, MethodMM }, []route{streamed}},
	} {
		j := job{rows: 1000, plan: plan{limit: 1e10, levels: 1}, kernel: kernelmat.RBF, definite: true, lambdaShare: 1e-4}
		if c.change(&j); !slices.Equal(choose(j), c.want) {
			t.Errorf("%s: %q, want %q", name, choose(j), c.want)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func draw(t *testing.T, rows, cols int, noise float64, o Options) (*Sample, linalg.Matrix) {
	rng, x, y := rand.New(rand.NewPCG(5, 9)), linalg.New(rows, cols), make([]float64, rows)
	for i := range x.Data {
		x.Data[i] = rng.NormFloat64()
	}
	for i := range y {
		y[i] = math.Sin(x.At(i, 0)) + x.At(i, cols/2)*x.At(i, cols-1) + noise*rng.ExpFloat64()
	}
	s, err := NewSample(x, y, o)
	check(t, err)
	t.Cleanup(s.Close)
	return s, x
}

// solve returns a solution, and the routes that it took.
func solve(t *testing.T, sys *System, sigma2 float64, p mm.Problem, o mm.Options) (Solution, string) {
	ctx, costs := work.Measure(context.Background())
	solutions, err := sys.Solve(ctx, sigma2, []mm.Problem{p}, o)
	check(t, err)
	return solutions[0], strings.ReplaceAll(strings.Join(costs.Notes(), "; "), "route: ", "")
}

// mismatch returns the largest difference between a solution's fitted values and its model's.
func mismatch(t *testing.T, s *Sample, x linalg.Matrix, solution Solution) (worst float64) {
	spec, err := s.Spec([]Solution{solution})
	check(t, err)
	m, err := model.New(spec)
	check(t, err)
	predicted, err := m.Predict(x)
	check(t, err)
	for i, v := range predicted.Data {
		worst = max(worst, math.Abs(v-solution.Fitted[i]))
	}
	return worst
}

func TestTinyLambdaIsRescued(t *testing.T) {
	// K is of too high a rank for a complete factor to fit the memory, but the eigenbasis does.
	s, x := draw(t, 150, 2, 0.5, Options{})
	sys, p := s.System(), mm.Problem{Level: 0.7, Lambda: 1e-11}
	_, err := sys.describe(t.Context(), 3, nil, mm.Options{})
	check(t, err)
	sys.primals[primalKey{lowRank, 0}] = nil
	solution, routes := solve(t, sys, 3, p, mm.Options{})
	if routes != string(dual+"; "+eigenbasis) || !solution.Converged || mismatch(t, s, x, solution) > 1e-2 {
		t.Errorf("by %q, the gap is %v, and the model is off by %v", routes, solution.Gap, mismatch(t, s, x, solution))
	}
	if other, routes := solve(t, s.System(), 3, p, mm.Options{}); routes != string(lowRank) || math.Abs(other.Objective/solution.Objective-1) > 1e-2 {
		t.Errorf("by %q the objective is %v, and rescued it is %v", routes, other.Objective, solution.Objective)
	}
}

// Here K is not of low rank, so the dual form must cope alone with K/λ near 1e11.
func TestNearlyNoiselessDataConvergesQuickly(t *testing.T) {
	s, _ := draw(t, 500, 5, 0, Options{})
	sys := s.System()
	_, err := sys.describe(t.Context(), 40, nil, mm.Options{})
	check(t, err)
	solutions, _, err := sys.take(t.Context(), dual, job{}, []mm.Problem{{Level: 0.5, Lambda: 3e-9}}, mm.Options{MaxIter: 100})
	if check(t, err); !solutions[0].Converged {
		t.Errorf("the gap is %v after %d iterations", solutions[0].Gap, solutions[0].Iterations)
	}
}

func TestAFactorRanksAsKDoes(t *testing.T) {
	s, _ := draw(t, 300, 1, 0.5, Options{})
	p := mm.Problem{Level: 0.8, Lambda: 0.1}
	rough, routes := solve(t, s.System(), 2, p, mm.Options{Tol: 1e-5, Rough: true})
	exact, final := solve(t, s.System(), 2, p, mm.Options{Tol: 1e-5})
	if routes != string(byFactor) || final != string(roundedDual) || math.Abs(rough.Objective/exact.Objective-1) > 1e-4 {
		t.Errorf("%v by %q, and %v by %q", rough.Objective, routes, exact.Objective, final)
	}
}

// certify recomputes an exact fit's duality gap from its α, with math.Exp and plain loops.
func certify(s *Sample, o Solution) float64 {
	var primal, dual float64
	for i, y := range s.y {
		f := 0.0
		for j, alpha := range o.Coef {
			d := slices.Clone(s.x.Row(i))
			linalg.Axpy(d, -1, s.x.Row(j))
			f += alpha * math.Exp(-linalg.Dot(d, d)/o.Sigma2)
		}
		u, w := o.Lambda*o.Coef[i], o.Level
		if u < 0 {
			w = 1 - w
		}
		primal, dual = primal+mm.Loss(o.Level, y-o.Intercept-f)+u*f, dual+2*u*y-u*u/w-u*f
	}
	return math.Abs(primal-dual) / primal
}

func TestSinglePrecisionKeepsTheCertificate(t *testing.T) {
	s, _ := draw(t, 220, 4, 0.5, Options{})
	for _, p := range []mm.Problem{{Level: 0.5, Lambda: 1}, {Level: 0.02, Lambda: 0.01}, {Level: 0.9, Lambda: 2e-4}} {
		solution, routes := solve(t, s.System(), 8, p, mm.Options{})
		if gap := certify(s, solution); routes != string(roundedDual) || solution.Gap > 1e-13 || gap > 1e-11 {
			t.Errorf("%+v by %q: the gap is %v, and recomputed %v", p, routes, solution.Gap, gap)
		}
		// A start that is already optimal is certified too, and not taken on trust.
		p.Start = &solution.Solution
		if again, _ := solve(t, s.System(), 8, p, mm.Options{Tol: 1e-4}); again.Gap > 1e-12 || again.Iterations > 0 {
			t.Errorf("%+v: restarted, the gap is %v after %d iterations", p, again.Gap, again.Iterations)
		}
	}
}

func TestRoundedLandmarksReachTheSameOptimum(t *testing.T) {
	s, x := draw(t, poolSize(20)+1, 4, 0.5, Options{Solver: Solver{Landmarks: 20}})
	sys, p := s.System(), mm.Problem{Level: 0.8, Lambda: 1}
	rounded, routes := solve(t, sys, 4, p, mm.Options{})
	exact, _, err := sys.take(t.Context(), streamed, job{}, []mm.Problem{p}, mm.Options{Tol: 1e-11})
	check(t, err)
	excess := rounded.Objective/exact[0].Objective - 1
	if routes != string(roundedStreamed) || !rounded.Converged || excess < -1e-11 || excess > rounded.Gap+1e-11 || mismatch(t, s, x, rounded) > 1e-10 {
		t.Errorf("by %q, the excess is %v, the gap %v, and the model off by %v", routes, excess, rounded.Gap, mismatch(t, s, x, rounded))
	}
}

func TestDistinct(t *testing.T) {
	x, _ := linalg.FromRows([][]float64{{1, 0}, {2, 0}, {1, math.Copysign(0, -1)}, {2, 0}, {0, 1}})
	if group, first := Distinct(x, nil); !slices.Equal(group, []int{0, 1, 0, 1, 2}) || !slices.Equal(first, []int{0, 1, 4}) {
		t.Errorf("groups %v, first rows %v", group, first)
	}
	if group, _ := Distinct(x, []float64{5, 5, 5, 6, 5}); !slices.Equal(group, []int{0, 1, 0, 2, 3}) {
		t.Errorf("with y, the groups are %v", group)
	}
}

func TestASolutionOutlivesItsBandwidth(t *testing.T) {
	for _, solver := range []Solver{{}, {Method: MethodMM}, {Landmarks: 15}} {
		s, x := draw(t, 60, 2, 0.5, Options{Solver: solver})
		sys, p := s.System(), mm.Problem{Level: 0.7, Lambda: 0.1}
		first, _ := solve(t, sys, 1, p, mm.Options{})
		second, _ := solve(t, sys, 10, p, mm.Options{})
		if worst := mismatch(t, s, x, first); worst > 1e-6 {
			t.Errorf("%+v: the model is off by %v", solver, worst)
		}
		if _, err := s.Spec([]Solution{first, second}); (err != nil) != (solver.Landmarks > 0) {
			t.Errorf("%+v: two bandwidths gave %v", solver, err)
		}
	}
}

func TestStreamedLandmarksAreRememberedForOneBandwidthMore(t *testing.T) {
	s, _ := draw(t, poolSize(8)+1, 1, 0.5, Options{Solver: Solver{Landmarks: 8}})
	var seen []*landmarkBasis
	for _, sigma2 := range []float64{1, 2, 1, 4, 2} {
		l, err := s.landmarksAt(t.Context(), sigma2)
		check(t, err)
		seen = append(seen, l)
	}
	if seen[2] != seen[0] || seen[4] == seen[1] || !slices.Equal(seen[4].indices, seen[1].indices) {
		t.Errorf("the landmarks were %v", seen)
	}
}

func TestThePlanSaysWhenMemoryMakesAFitCoarser(t *testing.T) {
	for _, c := range []struct {
		rows, asked, megabytes int
		want                   string
	}{
		{9000, 0, 2000, ""}, {9000, 0, 300, "so the fit is approximate"}, {9000, 200, 300, ""},
		{50_000, 0, 2000, ""}, {50_000, 0, 200, "so the fit has at most"},
	} {
		p := plan{limit: float64(c.megabytes) * megabyte, levels: 3}
		check(t, p.fitWithin(c.rows, c.asked, "the limit"))
		if !strings.Contains(p.cramped, c.want) || (c.want == "") != (p.cramped == "") || p.bytes(c.rows) > p.limit {
			t.Errorf("%+v: %d landmarks, and %q", c, p.landmarks, p.cramped)
		}
	}
}
