package metric

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
)

// sample has a number that counts, a skewed one that counts, a category of three, and noise.
func sample(rows int) (Data, []int) {
	rng, d := rand.New(rand.NewPCG(1, 2)), Data{X: linalg.New(rows, 6), Seed: 1}
	for i := range rows {
		row := d.X.Row(i)
		row[0], row[1], row[2+rng.IntN(3)], row[5] = rng.Float64(), math.Exp(3*rng.NormFloat64()), 1, rng.NormFloat64()
		d.Y = append(d.Y, math.Sin(6*row[0])+math.Log(row[1])/3+row[3]+0.1*rng.NormFloat64())
		d.Weights = append(d.Weights, 1+rng.Float64())
	}
	return d, []int{1, 1, 3, 1}
}

func none(int) bool { return false }

func kernel(k kernelmat.Kernel, a, b []float64) float64 {
	d := 0.0
	for j := range a {
		d = math.Hypot(d, (a[j]-b[j])/math.Sqrt(k.Sigma2))
	}
	three, five := math.Sqrt(3)*d, math.Sqrt(5)*d
	return map[kernelmat.Kind]float64{
		kernelmat.RBF: math.Exp(-d * d), kernelmat.Laplace: math.Exp(-d),
		kernelmat.Matern32: (1 + three) * math.Exp(-three), kernelmat.Matern52: (1 + five + five*five/3) * math.Exp(-five),
	}[k.Kind]
}

// literal is minus the profiled log likelihood of one block, from the kernel's own definition.
func literal(t *testing.T, d Data, l Learned) float64 {
	y, _, weights := d.standardise()
	z, n := Project(work.Alone(), l.Axes(), d.X), len(y)
	a, k := linalg.New(n, n), kernelmat.Kernel{Kind: l.Kind, Sigma2: 1}
	for i := range n {
		for j := range n {
			a.Set(i, j, kernel(k, z.Row(i), z.Row(j)))
		}
		a.Row(i)[i] += l.Penalty() / weights[i]
	}
	if err := linalg.Cholesky(a); err != nil {
		t.Fatal(err)
	}
	linalg.SolveUpper(linalg.Transpose, a, linalg.ColumnVector(y))
	value := float64(n) / 2 * math.Log(linalg.Dot(y, y)/float64(n))
	for i := range n {
		value += math.Log(a.At(i, i))
	}
	return value
}

func TestTheLikelihoodAndItsGradient(t *testing.T) {
	d, widths := sample(70)
	for kind := range shapes {
		l := Learned{Metric: New(d.X, widths), Kind: kind}
		l.blocks = d.Blocks(t.Context(), l.Metric, false)
		o, point := d.objective(t.Context(), l, none)
		// All stretches start equal, so the prior adds nothing.
		if got, _ := o.evaluate(t.Context(), point, false); math.Abs(got-literal(t, d, l)) > 1e-6 {
			t.Errorf("%s: the value is %v, not %v", kind, got, literal(t, d, l))
		}
		l.Metric, l.blocks = l.WithSteps(d.X), [][]int{l.blocks[0][:30], l.blocks[0][30:]}
		o, point = d.objective(t.Context(), l, none)
		_, gradient := o.evaluate(t.Context(), point, true)
		for p := range point {
			const step = 1e-4
			up, down := slices.Clone(point), slices.Clone(point)
			up[p], down[p] = up[p]+step, down[p]-step
			above, _ := o.evaluate(t.Context(), up, false)
			below, _ := o.evaluate(t.Context(), down, false)
			if want := (above - below) / (2 * step); math.Abs(gradient[p]-want) > 1e-4*(1+math.Abs(want)) {
				t.Errorf("%s: derivative %d is %v, not %v", kind, p, gradient[p], want)
			}
		}
	}
}

func TestLearningFindsTheWarpAndTheIdleColumn(t *testing.T) {
	d, widths := sample(300)
	start := New(d.X, widths)
	l := d.Learn(t.Context(), start, kernelmat.Matern32, d.Blocks(t.Context(), start, false))
	var stretches []float64 // x0, x1 as it is, x1 warped, the category, noise
	for _, g := range l.groups {
		stretches = append(stretches, math.Exp(g.stretch))
	}
	if len(stretches) != 5 || l.groups[2].axes[0].Knee == 0 || stretches[2] < 2*stretches[1] || stretches[4] > stretches[0]/10 {
		t.Errorf("the stretches are %.3g", stretches)
	}
}

func TestNearBlocksAreNeighbourhoods(t *testing.T) {
	d, _ := sample(4 * blockRows)
	d.X = d.X.View(0, 0, d.X.Rows, 1)
	var all []int
	for _, rows := range d.Blocks(t.Context(), New(d.X, []int{1}), true) {
		values := d.X.Pick(rows).Data
		if all = append(all, rows...); len(rows) != blockRows || slices.Max(values)-slices.Min(values) > 0.3 {
			t.Errorf("a block of %d rows spans %v to %v", len(rows), slices.Min(values), slices.Max(values))
		}
	}
	if slices.Sort(all); len(slices.Compact(all)) != d.X.Rows {
		t.Error("the blocks miss a row")
	}
}

func TestAProbeAgreesWithTheKernels(t *testing.T) {
	d, widths := sample(40)
	axes, spec := New(d.X, widths).WithSteps(d.X).Axes(), model.Spec{Learned: &model.Learned{LeastRoot: 0.01}}
	x := linalg.New(d.X.Rows, d.X.Cols+1)
	for i := range x.Rows {
		copy(x.Row(i), d.X.Row(i))
		x.Set(i, 6, d.Y[i])
		spec.Support = append(spec.Support, x.Row(i))
	}
	for kind := range shapes {
		spec.Learned.Centre = append(spec.Learned.Centre, model.Term{Kernel: kernelmat.Kernel{Kind: kind, Sigma2: 0.7}, Axes: axes, Intercept: 1, Coef: d.Y})
	}
	spec.Learned.Spread = spec.Learned.Centre[0]
	spec.Learned.Spread.Axes = []model.Axis{axes[0], {Feature: 6, Low: -99, High: 99, Weight: 0.05}}
	value := func(term model.Term, row []float64) float64 {
		sum, z, support := term.Intercept, Project(work.Alone(), term.Axes, linalg.RowVector(row)), Project(work.Alone(), term.Axes, x)
		for j, c := range term.Coef {
			sum += c * kernel(term.Kernel, z.Data, support.Row(j))
		}
		return sum
	}
	moved := x.Clone()
	for i := range x.Rows {
		moved.Set(i, 1, x.At((i+1)%x.Rows, 1))
	}
	centres, spreads := NewProbe(work.Alone(), spec, x).At(moved)
	for i := range x.Rows {
		centre := 0.0
		for _, term := range spec.Learned.Centre {
			centre += value(term, moved.Row(i))
		}
		root := max(value(spec.Learned.Spread, moved.Row(i)), 0.01)
		if math.Abs(centres[i]-centre) > 1e-5 || math.Abs(spreads[i]/(root*root)-1) > 1e-5 {
			t.Fatalf("row %d: got %v and %v, not %v and %v", i, centres[i], spreads[i], centre, root*root)
		}
	}
}
