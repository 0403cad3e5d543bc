package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// A tree divides rows into leaves of equal size, by halving them along their widest direction.
type tree struct {
	places  linalg.Dense[float32] // by row
	leaves  [][]int
	splits  []learned.Split
	centres linalg.Matrix // by leaf
}

// Two cells are blended within this share of the rows' deviation from their cut.
const marginShare = 0.1

func newTree(ctx context.Context, s *sample, p *process, leaves int) *tree {
	const part = 256
	n, width := len(s.y), p.kernel.Width()
	t := &tree{leaves: make([][]int, leaves), splits: make([]learned.Split, leaves-1), centres: linalg.New(leaves, width)}
	t.places.Reuse(n, width)
	rows := upTo(n)
	var spaces work.FreeList[block]
	work.TeamOf(ctx).For(ceilDiv(n, part), func(task int) {
		b, own := spaces.Get(), rows[task*part:min((task+1)*part, n)]
		defer spaces.Put(b)
		if ctx.Err() != nil {
			return
		}
		p.kernel.Project(b.points.Reuse(len(own), width), s.coordinates(&b.u, own), &b.Scratch)
		p.place(b.linear.Reuse(len(own), width), b.points)
		linalg.Narrow(t.places.Data[own[0]*width:][:len(own)*width], b.linear.Data, 0)
	})
	t.grow(ctx, rows, 0, leaves)
	for k := 0; k < len(t.splits) && ctx.Err() == nil; k++ { // a prediction has points, not places
		direction := linalg.New(1, width)
		p.place(direction, linalg.RowVector(t.splits[k].Direction))
		t.splits[k].Direction = direction.Data
	}
	return t
}

// centredPlaces returns those of about count of the rows, less their mean, and the mean.
func (t *tree) centredPlaces(rows []int, count int) (z linalg.Matrix, centre []float64) {
	z, centre = linalg.New(min(count, len(rows)), t.places.Cols), make([]float64, t.places.Cols)
	for i := range z.Rows {
		linalg.Widen(z.Row(i), t.places.Row(rows[int64(i)*int64(len(rows))/int64(z.Rows)]))
		linalg.Axpy(centre, 1/float64(z.Rows), z.Row(i))
	}
	for i := range z.Rows {
		linalg.Axpy(z.Row(i), -1, centre)
	}
	return z, centre
}

func (t *tree) grow(ctx context.Context, rows []int, lo, hi int) {
	z, centre := t.centredPlaces(rows, 512)
	if hi-lo == 1 || ctx.Err() != nil {
		t.leaves[lo] = rows
		copy(t.centres.Row(lo), centre)
		return
	}
	direction, place := widest(z), make([]float64, z.Cols)
	along := each(len(rows), func(i int) neighbour {
		linalg.Widen(place, t.places.Row(rows[i]))
		return neighbour{linalg.Dot(place, direction), rows[i]}
	})
	slices.SortFunc(along, byDistance)
	for i, a := range along {
		rows[i] = a.row
	}
	mid, n := (lo+hi)/2, len(rows)
	at := int(int64(n) * int64(mid-lo) / int64(hi-lo))
	deviation := (along[n*5/6].distance - along[n/6].distance) / 2
	t.splits[mid-1] = learned.Split{Direction: direction, Cut: (along[at-1].distance + along[at].distance) / 2, Margin: marginShare*deviation + 1e-5}
	work.TeamOf(ctx).For(2, func(side int) {
		if side == 0 {
			t.grow(ctx, rows[:at], lo, mid)
		} else {
			t.grow(ctx, rows[at:], mid, hi)
		}
	})
}

// widest returns the leading principal direction of centred rows, roughly, by the power method.
func widest(z linalg.Matrix) []float64 {
	direction := make([]float64, z.Cols)
	for i := range z.Rows { // the longest row is a start that is rarely at right angles to it
		if linalg.Dot(z.Row(i), z.Row(i)) > linalg.Dot(direction, direction) {
			copy(direction, z.Row(i))
		}
	}
	for range 12 {
		next := make([]float64, z.Cols)
		for i := range z.Rows {
			linalg.Axpy(next, linalg.Dot(z.Row(i), direction), z.Row(i))
		}
		clear(direction)
		if length := math.Sqrt(linalg.Dot(next, next)); length > 1e-100 {
			linalg.Axpy(direction, 1/length, next)
		}
	}
	return direction
}

// around returns the count rows outside a leaf that are nearest to one of its own, from the
// leaves with the nearest centres.
func (t *tree) around(leaf, count int) []int {
	own, width := t.leaves[leaf], t.places.Cols
	leaves := nearest{count: 8 * ceilDiv(count, len(own))}
	for other := range t.leaves {
		distance := 0.0
		for j, v := range t.centres.Row(other) {
			distance += square(v - t.centres.At(leaf, j))
		}
		if other != leaf {
			leaves.offer(distance, other)
		}
	}
	// About the leaf's centre, as (z, ‖z‖², 1) and (−2z, 1, ‖z‖²), whose product is d².
	forms := func(space *linalg.Dense[float32], rows []int) linalg.Dense[float32] {
		f, centre := space.Reuse(len(rows), width), t.centres.Row(leaf)
		for i, row := range rows {
			z, squares := f.Row(i), float32(0)
			for j, v := range t.places.Row(row) {
				z[j] = v - float32(centre[j])
				squares += z[j] * z[j]
			}
			z[width-2], z[width-1] = squares, -0.5
		}
		return f
	}
	var probeSpace, space, products linalg.Dense[float32]
	probes := forms(&probeSpace, own)
	for i := range probes.Rows {
		z := probes.Row(i)
		z[width-2], z[width-1] = -0.5, z[width-2]
	}
	found := nearest{count: count}
	slices.SortFunc(leaves.heap, byDistance)
	for _, other := range leaves.heap {
		rows := t.leaves[other.row]
		linalg.Mul(alone, linalg.Plain, linalg.Transpose, 2, forms(&space, rows), probes, 0, products.Reuse(len(rows), len(own)))
		for i, row := range rows {
			if closeness := products.Row(i); linalg.Exceeds(closeness, float32(-found.bar())) {
				most := closeness[0]
				for _, v := range closeness {
					if v > most {
						most = v
					}
				}
				found.offer(float64(-most), row)
			}
		}
	}
	return slices.Sorted(slices.Values(each(len(found.heap), func(i int) int { return found.heap[i].row })))
}
