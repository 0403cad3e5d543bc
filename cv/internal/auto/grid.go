package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// Among k rows or groups that share their features, a held-out centre falls by 1/k as the row's own
// target rises. Two knots within that fall would let a law read the target from it. So each knot
// needs so many independent rows, and knots are further apart, in spreads, than the fall of so many.
const rowsPerKnot, leastCentreGap = 30, 0.25

// gridKnots returns those along the centre, the spread and the skew. So many shocks as are alike count as one.
func gridKnots(all []shock, alike float64) [3][]float64 {
	most := max(int(effectiveRows(all)/alike)/rowsPerKnot, 1)
	return [3][]float64{
		knotsOf(all, min(most, 49), func(s shock) float64 { return s.Centre }, func(s shock) float64 { return leastCentreGap * s.Spread }),
		knotsOf(all, min(most, 7), func(s shock) float64 { return math.Log(s.Spread) }, func(shock) float64 { return 0.1 }),
		knotsOf(all, min(most, 5), func(s shock) float64 { return s.Skew }, func(shock) float64 { return 0.05 }),
	}
}

// knotsOf returns up to count quantiles of one coordinate of the shocks, at least a gap apart.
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

func newGrid(knots [3][]float64, perPoint int) learned.Grid {
	return learned.Grid{Knots: knots, Values: make([]float64, len(knots[0])*len(knots[1])*len(knots[2])*perPoint)}
}

// smoothed returns counts summed along each direction under a Gaussian of some width, in knots.
// An infinite width pools them, and leaves one knot.
func smoothed(counts learned.Grid, widths [3]float64) learned.Grid {
	inner := len(counts.Values)
	for d, width := range widths {
		size := len(counts.Knots[d])
		if math.IsInf(width, 1) {
			counts.Knots[d] = counts.Knots[d][:1]
		}
		inner /= size
		weights, outer := linalg.New(len(counts.Knots[d]), size), len(counts.Values)/size/inner
		for k := range weights.Data {
			weights.Data[k] = math.Exp(-min(square(float64(k/size-k%size)/width)/2, 50))
		}
		sums := make([]float64, outer*weights.Rows*inner)
		for o := range outer {
			from := linalg.Matrix{Rows: size, Cols: inner, Stride: inner, Data: counts.Values[o*size*inner:]}
			alone.Gemm(linalg.Plain, linalg.Plain, 1, weights, from, 0, linalg.Matrix{Rows: weights.Rows, Cols: inner, Stride: inner, Data: sums[o*weights.Rows*inner:]})
		}
		counts.Values = sums
	}
	return counts
}

// A smoother turns some rows' counts into a grid's values, at any widths.
type smoother func(widths [3]float64) learned.Grid

// Widths are chosen on at most so many rows.
const scoredShocks = 20_000

// fitGrids returns the grid without each fold, and last that of all the shocks. It starts from one
// point for all. One direction at a time, it then takes any narrower width that lowers the folds'
// loss by more than a standard error.
func fitGrids(ctx context.Context, all []shock, folds int, knots [3][]float64, count func([]shock) smoother, loss func(*learned.Grid, shock, []float64) float64) []learned.Grid {
	team, smoothers, held := work.TeamOf(ctx), make([]smoother, folds+1), make([][]shock, folds)
	team.For(folds+1, func(fold int) {
		rest := slices.DeleteFunc(slices.Clone(all), func(s shock) bool { return s.fold == fold })
		if len(rest) == 0 {
			rest = all
		}
		smoothers[fold] = count(rest)
	})
	for i := 0; i < len(all); i += ceilDiv(len(all), scoredShocks) {
		held[all[i].fold] = append(held[all[i].fold], all[i])
	}
	score := func(widths [3]float64) ([]learned.Grid, []float64) {
		grids, losses := make([]learned.Grid, folds), make([][]float64, folds)
		team.For(folds, func(fold int) {
			grids[fold] = smoothers[fold](widths)
			scratch := make([]float64, nodes)
			losses[fold] = each(len(held[fold]), func(i int) float64 { return held[fold][i].weight * loss(&grids[fold], held[fold][i], scratch) })
		})
		return grids, slices.Concat(losses...)
	}
	best := [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
	without, least := score(best)
	for d := range best {
		for width := float64(len(knots[d])) / 4; width > 0.25 && ctx.Err() == nil; width /= 2.5 {
			tried := best
			tried[d] = width
			grids, losses := score(tried)
			gain, deviation := moments(each(len(least), func(i int) float64 { return least[i] - losses[i] }), nil)
			if gain > deviation/math.Sqrt(float64(len(least)))+1e-12 {
				best, without, least = tried, grids, losses
			}
		}
	}
	return append(without, smoothers[folds](best))
}
