package old

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/cv/internal/metric"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
)

// The rows on which columns are shuffled: so many over all columns, within limits for each.
const shuffledRows, fewestShuffled, mostShuffled = 2400, 128, 400

// effects ranks the columns by how far the centre and the spread move when each is shuffled.
func (a *autoFit) effects(ctx context.Context, spec model.Spec) (effects []model.Effect) {
	var features [][]int
	index, from := map[string]int{}, 0
	for _, c := range a.columns { // a flag of a gap moves with its column
		if _, seen := index[c.name]; !seen {
			index[c.name], effects, features = len(effects), append(effects, model.Effect{Column: c.name}), append(features, nil)
		}
		for range c.width {
			features[index[c.name]], from = append(features[index[c.name]], from), from+1
		}
	}
	order := rand.New(rand.NewPCG(a.Seed, 0x65666665)).Perm(len(a.lesson))
	rows := pick(a.lesson, order[:min(max(shuffledRows/len(effects), fewestShuffled), mostShuffled, len(order))])
	work.Learning.Run(ctx, func() float64 {
		x, weights := a.x.Pick(rows), pick(a.Weights, rows)
		probe := metric.NewProbe(work.TeamOf(ctx), spec, x)
		centre, spread := probe.At(x.Clone())
		work.TeamOf(ctx).For(len(effects), func(k int) {
			if ctx.Err() != nil {
				return
			}
			shuffled := x.Clone()
			for i := range x.Rows {
				for _, j := range features[k] {
					shuffled.Set(i, j, x.At((i+1)%x.Rows, j))
				}
			}
			movedCentre, movedSpread := probe.At(shuffled)
			effects[k].Centre, effects[k].Spread = movement(centre, movedCentre, weights), movement(spread, movedSpread, weights)
		})
		return 0
	})
	slices.SortStableFunc(effects, func(a, b model.Effect) int {
		return cmp.Compare(math.Hypot(b.Centre, b.Spread), math.Hypot(a.Centre, a.Spread))
	})
	return effects
}

// movement is the root mean square change over √2. For a column that acts alone, that is
// the standard deviation of what it adds. It overwrites after.
func movement(before, after, weights []float64) (size float64) {
	linalg.Axpy(after, -1, before)
	total := 0.0
	for i, change := range after {
		size, total = math.Hypot(size, change*math.Sqrt(weights[i])), total+weights[i]
	}
	return size / math.Sqrt(2*total)
}
