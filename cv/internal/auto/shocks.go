package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

const nodes = learned.Nodes

// A shock is one row's held-out residual over its held-out spread.
type shock struct {
	learned.Place
	value, weight   float64
	row, fold, pile int
}

// Where a row's target lies.
const (
	atFloor = iota
	atCeiling
	noPile
)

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
	counts learned.Grid             // by point and bin; bin k ends at node k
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
	t := &tally{counts: newGrid(knots, nodes+1)}
	quantile := pooledQuantiles(sorted, alike)
	for k := range t.pooled {
		for part := range binParts {
			t.pooled[k][part] = quantile(binEdge(k+1) + (binEdge(k+2)-binEdge(k+1))*float64(part)/binParts)
		}
	}
	total, rows := 0.0, effectiveRows(sorted)
	for _, s := range sorted {
		total += s.weight
	}
	from, bin := 0.0, 0
	for _, s := range sorted {
		for to := from + s.weight/total; from < to; {
			end := to
			if bin < nodes && binEdge(bin+1) < to {
				end = binEdge(bin + 1)
			}
			t.counts.Corners(s.Place, func(point int, weight float64) { t.counts.Values[point*(nodes+1)+bin] += weight * (end - from) * rows })
			from = end
			if end < to {
				bin++
			}
		}
	}
	return t
}

// Each point's counts are joined by so many rows' worth of the pooled law, which shapes its far tails.
const pooledRows = 6

// laws returns those of the counts, smoothed.
func (t *tally) laws(widths [3]float64) learned.Grid {
	counts := smoothed(t.counts, widths)
	laws := learned.Grid{Knots: counts.Knots}
	for own := range slices.Chunk(counts.Values, nodes+1) {
		laws.Values = t.appendQuantiles(laws.Values, own)
	}
	return laws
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

// fitShocks returns the piles and laws of all the shocks, and those without each fold. The widths
// of their smoothing are chosen by the log loss of the piles, and by the CRPS of the laws.
func fitShocks(ctx context.Context, all []shock, alike float64, folds int) (whole learned.Shocks, without []*learned.Shocks) {
	all = sortedShocks(all)
	rest := offPiles(all)
	pileKnots, lawKnots := gridKnots(all, alike), gridKnots(rest, alike)
	piles := fitGrids(ctx, all, folds, pileKnots, func(own []shock) smoother { return countPiles(own, pileKnots) }, pileLoss)
	laws := fitGrids(ctx, rest, folds, lawKnots, func(own []shock) smoother { return newTally(own, alike, lawKnots).laws }, crps)
	without = each(folds+1, func(fold int) *learned.Shocks {
		return &learned.Shocks{Piles: piles[fold], Laws: laws[fold], Rows: effectiveRows(all) / alike}
	})
	return *without[folds], without[:folds]
}

// offPiles returns the shocks of the rows at no pile. If there are none, any will do: no law gives them a chance.
func offPiles(all []shock) []shock {
	if rest := slices.DeleteFunc(slices.Clone(all), func(s shock) bool { return s.pile != noPile }); len(rest) > 0 {
		return rest
	}
	return all
}

// effectiveRows is Kish's number, (Σv)²/Σv².
func effectiveRows(all []shock) float64 {
	total, squares := 0.0, 0.0
	for _, s := range all {
		total, squares = total+s.weight, squares+s.weight*s.weight
	}
	return total * total / squares
}

// crps returns half of a row's continuous ranked probability score: its pinball loss, integrated over the probability.
func crps(laws *learned.Grid, s shock, q []float64) (loss float64) {
	laws.At(q[:nodes], s.Place)
	for k, v := range q[:nodes] {
		r := s.value - v
		loss += learned.Mass(k) * (learned.Probability(k)*r - min(r, 0))
	}
	return s.Spread * loss
}

// countPiles returns the smoother of the shares of the rows at the floor and at the ceiling.
func countPiles(all []shock, knots [3][]float64) smoother {
	// Where a point has next to no rows, so many of the whole sample's decide.
	const overallRows = 0.01
	counts, overall := newGrid(knots, 3), [3]float64{}
	for _, s := range all {
		overall[s.pile] += s.weight
		counts.Corners(s.Place, func(point int, weight float64) { counts.Values[3*point+s.pile] += weight * s.weight })
	}
	total := overall[0] + overall[1] + overall[2]
	return func(widths [3]float64) learned.Grid {
		smooth := smoothed(counts, widths)
		shares := learned.Grid{Knots: smooth.Knots}
		for own := range slices.Chunk(smooth.Values, 3) {
			for _, pile := range []int{atFloor, atCeiling} {
				shares.Values = append(shares.Values, (own[pile]+overallRows*overall[pile]/total)/(own[0]+own[1]+own[2]+overallRows))
			}
		}
		return shares
	}
}

// pileLoss is minus the logarithm of the chance that a row's outcome was given, but bounded.
func pileLoss(piles *learned.Grid, s shock, chances []float64) float64 {
	piles.At(chances[:2], s.Place)
	chances[noPile] = 1 - chances[atFloor] - chances[atCeiling]
	return -math.Log(chances[s.pile] + 0.01)
}
