package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

const nodes = learned.Nodes

// A shock is one row's held-out residual over its held-out spread.
type shock struct {
	learned.Place
	value, weight float64
	row, fold     int
}

func sortedShocks(all []shock) []shock {
	order := each(len(all), func(i int) neighbour { return neighbour{all[i].value, i} })
	slices.SortFunc(order, byDistance)
	return each(len(all), func(i int) shock { return all[order[i].row] })
}

// pooledQuantiles returns the quantile function of sorted shocks. Of n equal weights, the i-th stands
// at i/(n + 1), the chance that a new one falls below it. Beyond the last, a tail goes on as an
// exponential one with the mean excess of the outer √n. So many shocks as are alike count as one.
func pooledQuantiles(sorted []shock, alike float64) func(p float64) float64 {
	n, total, squares := len(sorted), 0.0, 0.0
	for _, s := range sorted {
		total, squares = total+s.weight, squares+s.weight*s.weight
	}
	typical, sum := alike*squares/total, 0.0
	positions := each(n, func(i int) float64 {
		sum += sorted[i].weight
		return (sum - sorted[i].weight/2 + typical/2) / (total + typical)
	})
	outer := min(max(int(math.Sqrt(float64(n))), 4), n-1)
	var low, high float64
	for i := range outer { // the worst counts as the next, in case it is wild
		i = min(max(i, 1), outer-1)
		low += (sorted[outer].value - sorted[i].value) / float64(outer)
		high += (sorted[n-1-i].value - sorted[n-1-outer].value) / float64(outer)
	}
	return func(p float64) float64 {
		switch k, t := learned.Bracket(positions, p); {
		case p < positions[0]:
			return sorted[0].value - low*math.Log(positions[0]/p)
		case k == n-1:
			return sorted[k].value + high*math.Log((1-positions[k])/(1-p))
		default:
			return min(sorted[k].value+t*(sorted[k+1].value-sorted[k].value), sorted[k+1].value)
		}
	}
}

// designEffect returns how many rows of a group are worth one independent row: the variance of the
// shocks' mean, judged by whole groups, over that judged by rows.
func designEffect(all []shock, groups []int) float64 {
	if groups == nil {
		return 1
	}
	sorted, index := sortedShocks(all), map[int]int{}
	var sums []float64
	squares := 0.0
	for rank, s := range sorted {
		if _, seen := index[groups[s.row]]; !seen {
			index[groups[s.row]], sums = len(sums), append(sums, 0)
		}
		off := s.weight * (float64(rank) - float64(len(all)-1)/2)
		sums[index[groups[s.row]]] += off
		squares += off * off
	}
	return max(linalg.Dot(sums, sums)/(squares+1e-300), 1)
}

// A tally counts shocks at each point of a grid, in bins between the nodes of their pooled law.
type tally struct {
	grid   learned.Shocks
	counts linalg.Matrix            // by point and bin; bin k ends at node k
	pooled [nodes][binParts]float64 // the pooled quantiles in even steps from each node towards the next
}

const binParts = 8

// binEdge returns where a bin starts.
func binEdge(bin int) float64 {
	if bin == 0 || bin > nodes {
		return float64(min(bin, 1))
	}
	return learned.Probability(bin - 1)
}

// newTally gives each of the sorted shocks its own stretch of the pooled probability, so that
// the counts of all points together are exactly the pooled law.
func newTally(sorted []shock, alike float64, knots [3][]float64) *tally {
	t := &tally{grid: learned.Shocks{Knots: knots}, counts: linalg.New(len(knots[0])*len(knots[1])*len(knots[2]), nodes+1)}
	quantile := pooledQuantiles(sorted, alike)
	for k := range t.pooled {
		for part := range binParts {
			t.pooled[k][part] = quantile(binEdge(k+1) + (binEdge(k+2)-binEdge(k+1))*float64(part)/binParts)
		}
	}
	total, squares := 0.0, 0.0
	for _, s := range sorted {
		total, squares = total+s.weight, squares+s.weight*s.weight
	}
	rows := total * total / squares
	t.grid.Rows = rows / alike
	from, bin := 0.0, 0
	for _, s := range sorted {
		for to := from + s.weight/total; from < to; {
			end := to
			if bin < nodes && binEdge(bin+1) < to {
				end = binEdge(bin + 1)
			}
			t.grid.Corners(s.Place, func(point int, weight float64) { t.counts.Row(point)[bin] += weight * (end - from) * rows })
			if from = end; end < to {
				bin++
			}
		}
	}
	return t
}

// Each point's counts are joined by so many rows' worth of the pooled law, which shapes its far tails.
const pooledRows = 10

// shocks returns the grid's laws, from counts that are smoothed along each direction with a
// Gaussian of some width, in knots. An infinite width pools along it.
func (t *tally) shocks(widths [3]float64) *learned.Shocks {
	grid, counts, inner := t.grid, t.counts.Data, t.counts.Rows*t.counts.Cols
	for d, width := range widths {
		size := len(grid.Knots[d])
		if math.IsInf(width, 1) {
			grid.Knots[d] = grid.Knots[d][:1]
		}
		inner /= size
		weights, outer := linalg.New(len(grid.Knots[d]), size), len(counts)/size/inner
		for k := range weights.Data {
			weights.Data[k] = math.Exp(-min(square(float64(k/size-k%size)/width)/2, 50))
		}
		smooth := make([]float64, outer*weights.Rows*inner)
		for o := range outer {
			from := linalg.Matrix{Rows: size, Cols: inner, Stride: inner, Data: counts[o*size*inner:]}
			alone.Gemm(linalg.Plain, linalg.Plain, 1, weights, from, 0, linalg.Matrix{Rows: weights.Rows, Cols: inner, Stride: inner, Data: smooth[o*weights.Rows*inner:]})
		}
		counts = smooth
	}
	for own := range slices.Chunk(counts, nodes+1) {
		grid.Quantiles = t.appendQuantiles(grid.Quantiles, own)
	}
	return &grid
}

// appendQuantiles finds each node's probability among a point's counts, and takes the pooled quantile there.
func (t *tally) appendQuantiles(dst, counts []float64) []float64 {
	total := 0.0
	for bin := range counts {
		counts[bin] += pooledRows * (binEdge(bin+1) - binEdge(bin))
		total += counts[bin]
	}
	at := func(part int) float64 { return t.pooled[min(part/binParts, nodes-1)][part%binParts] }
	bin, before := 0, 0.0
	for k := range nodes {
		wanted := learned.Probability(k) * total
		for ; bin < nodes && before+counts[bin] < wanted; bin++ {
			before += counts[bin]
		}
		share := min((wanted-before)/counts[bin], 1)
		if bin == 0 { // the pooled tail, continued
			dst = append(dst, t.pooled[0][0]+math.Log(share)*(t.pooled[4][0]-t.pooled[0][0])/math.Log(binEdge(5)/binEdge(1)))
			continue
		}
		if bin == nodes {
			last := t.pooled[nodes-1][0]
			dst = append(dst, last-math.Log(max(1-share, 1e-6))*(last-t.pooled[nodes-5][0])/math.Log(binEdge(5)/binEdge(1)))
			continue
		}
		whole, rest := math.Modf(share * binParts)
		part := (bin-1)*binParts + int(whole)
		dst = append(dst, min(at(part)+rest*(at(part+1)-at(part)), at(part+1)))
	}
	return dst
}

// knotsOf returns up to count quantiles of one coordinate of the shocks, at least a gap apart.
// Among rows that share their features, a held-out value falls as the row's own target rises. The
// gap is far wider than that fall, so a law cannot read the target from it.
func knotsOf(all []shock, count int, coordinate, gap func(shock) float64) []float64 {
	order := each(len(all), func(i int) neighbour { return neighbour{coordinate(all[i]), i} })
	slices.SortFunc(order, byDistance)
	var knots []float64
	for k := range count {
		at := int((float64(k) + 0.25) / (float64(count) - 0.5) * float64(len(order)-1))
		around := order[max(at-10, 0):min(at+11, len(order))]
		if least := median(each(len(around), func(i int) float64 { return gap(all[around[i].row]) })); k == 0 || order[at].distance-knots[len(knots)-1] > least {
			knots = append(knots, order[at].distance)
		}
	}
	return knots
}

// Widths are chosen on at most so many rows.
const scoredShocks = 20_000

// fitShocks returns the laws of all the shocks, and those without each fold. The widths of the
// smoothing are chosen, one direction at a time, by the folds' CRPS.
func fitShocks(ctx context.Context, all []shock, alike float64, folds int) (whole learned.Shocks, without []*learned.Shocks) {
	team, n := work.TeamOf(ctx), len(all)
	knots := [3][]float64{
		knotsOf(all, min(max(n/50, 3), 49), func(s shock) float64 { return s.Centre }, func(s shock) float64 { return 0.2 * s.Spread }),
		knotsOf(all, 7, func(s shock) float64 { return math.Log(s.Spread) }, func(shock) float64 { return 0.1 }),
		knotsOf(all, 5, func(s shock) float64 { return s.Skew }, func(shock) float64 { return 0.05 }),
	}
	all = sortedShocks(all)
	tallies, held := make([]*tally, folds+1), make([][]shock, folds)
	team.For(folds+1, func(fold int) {
		rest := slices.DeleteFunc(slices.Clone(all), func(s shock) bool { return s.fold == fold })
		if len(rest) == 0 {
			rest = all
		}
		tallies[fold] = newTally(rest, alike, knots)
	})
	for i := 0; i < n; i += ceilDiv(n, scoredShocks) {
		held[all[i].fold] = append(held[all[i].fold], all[i])
	}
	score := func(widths [3]float64) (laws []*learned.Shocks, losses []float64) {
		laws, byFold := make([]*learned.Shocks, folds), make([][]float64, folds)
		team.For(folds, func(fold int) {
			laws[fold] = tallies[fold].shocks(widths)
			byFold[fold] = crps(laws[fold], held[fold])
		})
		return laws, slices.Concat(byFold...)
	}
	best := [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
	without, least := score(best)
	for d := range best {
		for width := float64(len(knots[d])) / 4; width > 0.25 && ctx.Err() == nil; width /= 2.5 {
			tried := best
			tried[d] = width
			laws, losses := score(tried)
			if gain, deviation := moments(each(len(least), func(i int) float64 { return least[i] - losses[i] }), nil); gain > deviation/math.Sqrt(float64(len(least))) {
				best, without, least = tried, laws, losses
			}
		}
	}
	return *tallies[folds].shocks(best), without
}

// crps returns half of each row's continuous ranked probability score, times its weight.
func crps(laws *learned.Shocks, held []shock) []float64 {
	var q [nodes]float64
	return each(len(held), func(i int) (loss float64) {
		s := held[i]
		laws.At(&q, s.Place)
		for k, v := range q {
			r := s.Centre + s.Spread*s.value - v
			if loss += learned.Mass(k) * learned.Probability(k) * r; r < 0 {
				loss -= learned.Mass(k) * r
			}
		}
		return s.weight * loss
	})
}
