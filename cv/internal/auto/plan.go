package auto

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/path/model/learned"
	"github.com/kere-go/kere/path/route"
)

// A plan says how a learned fit runs.
type plan struct {
	centre, spread surfacePlan
	bytes          float64
	largestGroup   float64 // holding it out takes its columns of an inverse
}

type surfacePlan struct {
	schedule
	shape
	// relearn holds each fold out of the learning too.
	relearn bool
	earlier *learned.Surface // if set, its process is kept
}

const (
	// Up to so many rows, one exact fit costs about as much as cells do.
	oneCell            = 2000
	leafRows, cellRows = 512, 1200
	smallestCell       = 300
	mostLandmarks      = 1500
	// With more rows than this for each column, learning flatters no held-out loss. A group counts
	// as no more rows than rowsPerGroup.
	rowsPerColumn, rowsPerGroup = 150, 40
	megabyte                    = 1 << 20
)

var profiles = map[kernelmat.Kind]*[3]float64{
	kernelmat.RBF: nil, kernelmat.Laplace: {1}, kernelmat.Matern32: {1, 1}, kernelmat.Matern52: {1, 1, 1.0 / 3},
}

// newPlan fits the work to the table, and within a limit of memory. cramped says so if that made it coarser.
func newPlan(s *sample, o Options, threads int, limit float64, source string) (p plan, cramped, refusal *route.Advice) {
	n, landmarks := s.values.Rows, o.Solver.Landmarks
	sizes := map[int]float64{}
	for _, g := range s.groups {
		sizes[g]++
		p.largestGroup = max(p.largestGroup, sizes[g])
	}
	// A smooth term, a rough one, and one in steps. They start at different reaches, and so find different structure.
	p.centre.schedule = schedule{
		terms: []termKind{
			{cmp.Or(o.Kernel, kernelmat.Matern32), 1, 0.5, false, 64},
			{cmp.Or(o.Kernel, kernelmat.Laplace), 0.2, 1, false, 32},
			{cmp.Or(o.Kernel, kernelmat.Matern32), 0.1, 5, true, 32},
		},
		varies: true, focus: 0.5, rounds: 5, steps: 24, batches: min(max(n/1000, 4), 8), size: 96, dense: 0.85,
	}
	p.spread.schedule = schedule{terms: []termKind{{cmp.Or(o.Kernel, kernelmat.Matern32), 0.1, 0.5, false, 24}}, rounds: 2, steps: 20, batches: p.centre.batches, size: 96, dense: 0}
	p.spread.landmarks = min(spreadLandmarks, n)
	switch {
	case o.Earlier != nil:
		p.centre.earlier, p.spread.earlier = &o.Earlier.Centre, &o.Earlier.Spread.Surface
	case s.flatters() && slices.Min(s.folds) < slices.Max(s.folds):
		p.centre.relearn, p.spread.relearn = true, true
		p.centre.batches, p.spread.batches = 1, 1
	case n > oneCell:
		p.centre.size = 128
	}
	switch {
	case landmarks > 0:
		p.centre.shape, p.spread.landmarks = shape{landmarks: min(landmarks, n)}, min(p.spread.landmarks, landmarks)
	case landmarks == route.Exact || n <= oneCell:
		p.centre.shape = shape{leaves: 1, cell: n}
	default:
		p.centre.shape = shape{landmarks: min(int(4*math.Sqrt(float64(n))), mostLandmarks), leaves: ceilDiv(n, leafRows), cell: cellRows}
	}
	short := route.Advise("a learned fit on %d rows needs about %.0f MB of memory, but %s allows %.0f MB", n, math.Ceil(p.need(s)/megabyte), route.Setting(source), limit/megabyte)
	for sh := &p.centre.shape; p.need(s) > limit; {
		if landmarks != 0 || sh.cell <= smallestCell {
			return p, nil, route.Advise("%v: use fewer rows, columns or landmarks (%s), or raise the limit (%s)", short, route.SettingLandmarks, route.SettingMaxMemory)
		}
		p.spread.landmarks = min(p.spread.landmarks, max(sh.cell/4, smallestCell/3))
		sh.cell = max(sh.cell*3/4, smallestCell)
		sh.leaves, sh.landmarks = ceilDiv(n, min(sh.cell*leafRows/cellRows, leafRows)), sh.landmarks*3/4
		cramped = route.Advise("%v, so its cells have %d rows", short, sh.cell)
	}
	// The number of threads changes only how many cells are solved at once, and so no result.
	p.centre.atOnce = 1 + int(min((limit-p.need(s))/p.cellBytes(s), float64(min(threads, max(p.centre.leaves, 1))-1)))
	p.bytes = p.need(s) + float64(p.centre.atOnce-1)*p.cellBytes(s)
	return p, cramped, nil
}

// flatters reports whether the rows are so few, beside the columns, that scales learned on them
// all would flatter their held-out residuals.
func (s *sample) flatters() bool {
	n := s.values.Rows
	return s.units(upTo(n), rowsPerGroup) < rowsPerColumn*len(s.sources) && n <= max(3*oneCell, rowsPerGroup*len(s.sources))
}

func (p plan) cellBytes(s *sample) float64 {
	cell := float64(p.centre.cell)
	return 8*cell*(cell+200+5*float64(len(s.Axes))+2*min(p.largestGroup, cell)) + megabyte/2
}

// need is the peak with one cell at a time: that cell or the landmarks' matrices, and for each row
// its values, places, coefficients and estimates, in the fit and in the model.
func (p plan) need(s *sample) float64 {
	n, axes := float64(s.values.Rows), float64(len(s.Axes))
	width := float64(max(p.centre.landmarks, p.spread.landmarks)) + axes
	perRow := 8 * (4*float64(len(s.Columns)) + 50)
	if p.centre.leaves > 0 {
		perRow += 8 * (axes + 20)
	}
	const program = 10 * megabyte // and small workspaces
	return program + n*perRow + max(p.cellBytes(s), 8*width*(float64(s.foldCount+2)*width+ridgeChunk))
}

func (sh shape) String() string {
	switch {
	case sh.leaves == 0:
		return fmt.Sprintf("on %d landmarks", sh.landmarks)
	case sh.leaves == 1:
		return "exact"
	}
	return fmt.Sprintf("%d landmarks, and %d cells of %d rows", sh.landmarks, sh.leaves, sh.cell)
}

func (p plan) String() string {
	text := fmt.Sprintf("plan: centre %v; spread %v; double precision; about %.0f MB", p.centre.shape, p.spread.shape, p.bytes/megabyte)
	if p.centre.relearn {
		text += "; scales relearned without each fold"
	}
	return text
}
