package auto

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

type neighbour struct {
	distance float64
	row      int
}

func byDistance(a, b neighbour) int {
	if a.distance != b.distance {
		return cmp.Compare(a.distance, b.distance)
	}
	return a.row - b.row
}

// nearest keeps the nearest count of the rows offered to it, in a heap with the furthest on top.
type nearest struct {
	count int
	heap  []neighbour
}

// bar returns the distance that a row must beat.
func (n *nearest) bar() float64 {
	if len(n.heap) < n.count {
		return math.Inf(1)
	}
	return n.heap[0].distance
}

func (n *nearest) offer(distance float64, row int) {
	own, at := neighbour{distance, row}, len(n.heap)
	if at < n.count {
		for n.heap = append(n.heap, own); at > 0 && n.heap[(at-1)/2].distance < distance; at = (at - 1) / 2 {
			n.heap[at] = n.heap[(at-1)/2]
		}
		n.heap[at] = own
		return
	}
	if !(distance < n.heap[0].distance) {
		return
	}
	at = 0
	for child := 1; child < n.count; child = 2*at + 1 {
		if child+1 < n.count && n.heap[child+1].distance > n.heap[child].distance {
			child++
		}
		if n.heap[child].distance <= distance {
			break
		}
		n.heap[at], at = n.heap[child], child
	}
	n.heap[at] = own
}

// A search finds the rows nearest an anchor, among a run of shuffled rows.
type search struct {
	anchor, from, to int
	own, others      nearest // of the anchor's group, and of the rest
}

// drawBatches returns count batches of shuffled rows, each around a random one. A share of
// them are the nearest among all the rows, so that the scales suit their real density. The
// others are the nearest among fewer, down to a batch of random rows, and show the long range.
func drawBatches(ctx context.Context, s *sample, p *process, rows []int, count, size int, dense float64, rng *rand.Rand) []batch {
	searches, n := make([]search, count), len(rows)
	for k := range searches {
		among := n
		if dense == 0 {
			among = min(size, n)
		} else if rng.Float64() >= dense && n > size {
			among = int(float64(size) * math.Pow(float64(n)/float64(size), rng.Float64()))
		}
		from := rng.IntN(n - among + 1)
		// A large group would fill a batch, and leave nothing to predict its rows from.
		searches[k] = search{rows[from+rng.IntN(among)], from, from + among, nearest{count: max(size/4, 1)}, nearest{count: size}}
	}
	if dense == 0 {
		return each(count, func(k int) batch {
			own := rows[searches[k].from:searches[k].to]
			return newBatch(s, own, len(own))
		})
	}
	findNearest(ctx, s, p, rows, searches)
	return each(count, func(k int) batch {
		own, others := searches[k].own.heap, searches[k].others.heap
		slices.SortFunc(others, byDistance)
		near := append(own, others[:min(len(others), size-len(own))]...)
		slices.SortFunc(near, byDistance)
		scored := len(near)
		if searches[k].to-searches[k].from > size*3/2 { // the outer rows lack their neighbours
			scored /= 2
		}
		return newBatch(s, each(len(near), func(i int) int { return near[i].row }), scored)
	})
}

// newBatch scores the groups of the first rows.
func newBatch(s *sample, rows []int, first int) batch {
	if s.groups == nil {
		return batch{rows, first}
	}
	scored := map[int]bool{}
	for _, row := range rows[:first] {
		scored[s.groups[row]] = true
	}
	front := where(rows, func(row int) bool { return scored[s.groups[row]] })
	slices.SortStableFunc(front, func(a, b int) int { return s.groups[a] - s.groups[b] })
	return batch{append(front, where(rows, func(row int) bool { return !scored[s.groups[row]] })...), len(front)}
}

// findNearest runs the searches in one pass over the rows.
func findNearest(ctx context.Context, s *sample, p *process, rows []int, searches []search) {
	const chunk, part, searchesPerTask = 4096, 256, 24
	team, width := work.TeamOf(ctx), p.kernel.Width()
	var spaces work.FreeList[block]
	// With a last value of ‖z‖² for a row and of −½ for an anchor, −2 times their product is d² less a constant.
	locate := func(dst linalg.Matrix, rows []int) {
		team.For(ceilDiv(len(rows), part), func(task int) {
			b, from := spaces.Get(), task*part
			defer spaces.Put(b)
			own := dst.View(from, 0, min(part, len(rows)-from), width)
			p.kernel.Project(b.points.Reuse(own.Rows, width), s.coordinates(&b.u, rows[from:][:own.Rows]), &b.Scratch)
			p.place(own, b.points)
			for i := range own.Rows {
				own.Set(i, width-1, linalg.Dot(own.Row(i), own.Row(i)))
			}
		})
	}
	anchors, places := linalg.New(len(searches), width), linalg.New(min(chunk, len(rows)), width)
	locate(anchors, each(len(searches), func(k int) int { return searches[k].anchor }))
	for k := range searches {
		anchors.Set(k, width-1, -0.5)
	}
	for from := 0; from < len(rows) && ctx.Err() == nil; from += chunk {
		count := min(chunk, len(rows)-from)
		locate(places, rows[from:][:count])
		team.For(ceilDiv(len(searches), searchesPerTask), func(task int) {
			b, first := spaces.Get(), task*searchesPerTask
			defer spaces.Put(b)
			distances := b.linear.Reuse(min(searchesPerTask, len(searches)-first), count)
			alone.Gemm(linalg.Plain, linalg.Transpose, -2, anchors.View(first, 0, distances.Rows, width), places.View(0, 0, count, width), 0, distances)
			for k := range distances.Rows {
				q, row := &searches[first+k], distances.Row(k)
				bar := q.others.bar()
				for j := max(q.from-from, 0); j < min(q.to-from, count); j++ {
					switch {
					case !(row[j] < bar):
					case s.together(q.anchor, rows[from+j]):
						q.own.offer(row[j], rows[from+j])
					default:
						q.others.offer(row[j], rows[from+j])
						bar = q.others.bar()
					}
				}
			}
		})
	}
}
