package auto

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

func always(int) bool { return true }

func mustFitSurface(t testing.TB, s *sample, p *process, sh shape, wanted func(int) bool) fittedSurface {
	t.Helper()
	f, err := fitSurface(t.Context(), s, p, sh, wanted, 1, func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// centres returns a surface's values as a saved model gives them.
func centres(s *sample, f fittedSurface, x linalg.Matrix) []float64 {
	m := &learned.Model{Design: s.Design, Centre: f.finished(s), Clock: learned.Clock{Column: -1}, Skew: make([]float64, len(s.Axes))}
	m.Spread.Surface = m.Centre
	m.Prepare()
	places := m.Locate(nil, new(learned.Workspace), x)
	return each(x.Rows, func(i int) float64 { return places[i].Centre })
}

func (s *sample) only(rows []int) *sample {
	own := *s.table
	own.values = s.values.Pick(rows)
	return &sample{&own, pick(s.y, rows), pick(s.weights, rows), pick(s.groups, rows), pick(s.folds, rows), s.foldCount}
}

func TestHeldOutValuesAreThoseOfFitsWithoutTheGroup(t *testing.T) {
	for _, groupSize := range []int{1, 7} {
		s := newSample(260, groupSize) // more than a panel
		l, at := randomParameters(s)
		p := l.process(at)
		f := mustFitSurface(t, s, p, shape{leaves: 1, cell: 260, atOnce: 1}, func(row int) bool { return row%3 != 1 })
		for _, row := range []int{0, 131, 258} {
			rest := s.only(where(upTo(260), func(i int) bool { return !s.together(i, row) }))
			without := mustFitSurface(t, rest, p, shape{leaves: 1, cell: len(rest.y), atOnce: 1}, func(int) bool { return false })
			if want := centres(rest, without, linalg.RowVector(s.values.Row(row)))[0]; math.Abs(f.heldOut[row].Value-want) > 1e-8 {
				t.Errorf("groups of %d, row %d: held out %v, refitted %v", groupSize, row, f.heldOut[row].Value, want)
			}
		}
	}
}

func TestLandmarksOnEveryRowGiveTheExactFit(t *testing.T) {
	s := newSample(80, 1)
	l, at := randomParameters(s)
	x := newSample(120, 1).values
	exact := centres(s, mustFitSurface(t, s, l.process(at), shape{leaves: 1, cell: 80, atOnce: 1}, always), x)
	for i, v := range centres(s, mustFitSurface(t, s, l.process(at), shape{landmarks: 80}, always), x) {
		if math.Abs(v-exact[i]) > 1e-5 {
			t.Fatalf("row %d: %v on landmarks, %v exactly", i, v, exact[i])
		}
	}
}

// rough is a sample whose wave is too fine for a few landmarks, with a process that suits it.
func rough(rows, groupSize int) (*sample, *process) {
	s := newSample(rows, groupSize)
	for i := range s.y {
		s.y[i] += math.Sin(25*s.values.At(i, 1)) - math.Sin(6*s.values.At(i, 0))
	}
	axis := func(column int) int {
		return slices.IndexFunc(s.Axes, func(a learned.Axis) bool { return a.Column == column })
	}
	term := learned.Term{Profile: &[3]float64{1, 1}, Size: 1, Axes: []int{axis(0), axis(1), axis(2)}, Stretch: []float64{0.5, 4, 0.5}, Mix: linalg.New(3, 0)}
	return s, &process{kernel: learned.Kernel{term}, linear: make([]float64, len(s.Axes)), noise: 0.09, group: 0.01}
}

var smallCells = shape{landmarks: 5, leaves: 13, cell: 130, atOnce: 2}

func TestNoHeldOutValueSeesItsOwnGroupsTargets(t *testing.T) {
	s, p := rough(650, 5)
	before := mustFitSurface(t, s, p, smallCells, always)
	for row := 100; row < 105; row++ {
		s.y[row] += 0.5
	}
	after, others := mustFitSurface(t, s, p, smallCells, always), 0.0
	for row := range s.y {
		change := math.Abs(after.heldOut[row].Value - before.heldOut[row].Value)
		// One number, the cells' share, is chosen on all rows.
		if s.together(row, 100) && (change > 2e-3 || after.heldOut[row].Neighbours != before.heldOut[row].Neighbours) {
			t.Errorf("row %d moved by %v", row, change)
		}
		others = max(others, change)
	}
	if others < 0.03 || before.Cells == nil {
		t.Errorf("no other row moved by more than %v, in %d cells", others, len(before.Cells))
	}
}

func TestCellsNearlyEqualOneFitAndDoNotJumpAtTheirBorders(t *testing.T) {
	s, p := rough(650, 1)
	f, line := mustFitSurface(t, s, p, smallCells, always), linalg.New(4000, 3)
	for i := range line.Rows {
		at := float64(i) / float64(line.Rows)
		copy(line.Row(i), []float64{at, 0.3 + 0.4*at, 1 - at})
	}
	steepest := func(values []float64) float64 {
		return slices.Max(each(len(values)-1, func(i int) float64 { return math.Abs(values[i+1] - values[i]) }))
	}
	blended := steepest(centres(s, f, line))
	for k := range f.Splits {
		f.Splits[k].Margin = 1e-9
	}
	if sharp := steepest(centres(s, f, line)); blended > 0.02*0.3 || sharp < 3*blended {
		t.Errorf("the largest step is %v, and %v without blending; the noise is 0.3", blended, sharp)
	}
	loss := func(f fittedSurface) float64 {
		return s.loss(each(650, func(i int) float64 { return f.heldOut[i].Value }))
	}
	if exact := loss(mustFitSurface(t, s, p, shape{leaves: 1, cell: 650, atOnce: 1}, always)); loss(f) > 1.06*exact {
		t.Errorf("the held-out loss is %v in cells, and %v in one fit", loss(f), exact)
	}
}

func TestCellsAreLeftOutWhereLandmarksSuffice(t *testing.T) {
	s, p := rough(650, 1)
	p.kernel[0].Stretch = []float64{0.1, 0.1, 0.1}
	for i := range s.y {
		s.y[i] -= math.Sin(25 * s.values.At(i, 1))
	}
	sh := smallCells
	sh.landmarks = 40
	if f := mustFitSurface(t, s, p, sh, always); f.Cells != nil {
		t.Error("a smooth target kept its cells")
	}
}

func TestTheSearchFindsTheNearestRowsOfOtherGroups(t *testing.T) {
	s, p := rough(5000, 40) // more than a chunk
	searches := []search{{anchor: 4500, from: 100, to: 4900, own: nearest{count: 3}, others: nearest{count: 10}}}
	findNearest(t.Context(), s, p, upTo(5000), searches)
	var b block
	b.set(s, p, upTo(5000))
	others := where(upTo(4900)[100:], func(row int) bool { return !s.together(row, 4500) })
	distance := func(row int) (d float64) {
		for j := range 3 {
			d += square(b.points.At(row, j) - b.points.At(4500, j))
		}
		return d
	}
	slices.SortFunc(others, func(a, b int) int { return byDistance(neighbour{distance(a), a}, neighbour{distance(b), b}) })
	found := searches[0].others.heap
	slices.SortFunc(found, byDistance)
	if got := each(len(found), func(i int) int { return found[i].row }); !slices.Equal(got, others[:10]) {
		t.Errorf("found %v, not %v", got, others[:10])
	}
}

func TestCellsEndWithTheirContext(t *testing.T) {
	s, p := rough(650, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := fitSurface(ctx, s, p, shape{leaves: 13, cell: 130, atOnce: 2}, always, 1, func(float64) {}); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}
