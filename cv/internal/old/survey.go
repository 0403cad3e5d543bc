package old

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/route"
)

// A signal with two scales gives the loss two valleys, and a descent finds only one.
// A survey maps the whole lattice by an approximate mean regression, for the price of
// a few real cells. It only proposes: cross-validation decides.
type survey struct {
	// dips are its local minima, deepest first.
	dips []dip
	// best holds the index of the best ridge penalty, by σ² index.
	best map[int]int
}

const (
	// A smaller penalty must gain this much to be proposed: the very small ones are dear.
	surveyNoise = 2e-3
	// The indices of the ridge penalties. The lowest is that of the lattice at a level of 0.01.
	lowestPenalty, highestPenalty = lowestLambda + 2, 6
	// The survey ends where its low rank acts as this share of the natural penalty.
	blindShare = 1.0 / 3
	// More dips than this are noise.
	mostDips = 3
)

type dip struct {
	sigma2, penalty int
	loss            float64
	residuals       []float64
}

// lambdaIndex returns the λ that shrinks as much at a level as a ridge penalty does at the mean.
func lambdaIndex(penalty int, level float64) float64 {
	return float64(penalty) + math.Log10(level*(1-level))
}

func (s *search) takeSurvey(ctx context.Context) (v survey, err error) {
	var penalties []float64
	for j := lowestPenalty; j <= highestPenalty; j++ {
		penalties = append(penalties, s.lambda.at(j))
	}
	indices := []int{5, 2} // wide kernels differ little
	for i := 1; i >= s.narrowest; i-- {
		indices = append(indices, i)
	}
	if s.sigma2.list != nil {
		indices = nil
		for i := s.sigma2.hi; i >= 0; i-- {
			indices = append(indices, i)
		}
	}
	v.best = map[int]int{}
	var columns []dip // the best of each, from wide to narrow
	work.Scoring.Run(ctx, func() (flops float64) {
		// In pairs, whatever the thread count, so that it does not change where this stops.
		for pair := range slices.Chunk(indices, 2) {
			var found [2]dip
			var raw [2]route.Survey
			var errs [2]error
			work.TeamOf(ctx).For(len(pair), func(k int) { found[k], raw[k], errs[k] = s.surveyColumn(ctx, pair[k], penalties) })
			if err = errors.Join(errs[:]...); err != nil || found[0].residuals == nil || found[len(pair)-1].residuals == nil {
				break
			}
			for k, i := range pair {
				columns, v.best[i] = append(columns, found[k]), found[k].penalty
				flops += raw[k].Flops
			}
			if raw[len(pair)-1].Trusted > blindShare*s.lambda.unit {
				break
			}
		}
		return flops
	})
	for c, d := range columns {
		if d.loss <= min(columns[max(c-1, 0)].loss, columns[min(c+1, len(columns)-1)].loss) {
			v.dips = append(v.dips, d)
		}
	}
	slices.SortStableFunc(v.dips, func(a, b dip) int { return cmp.Compare(a.loss, b.loss) })
	v.dips = v.dips[:min(len(v.dips), mostDips)]
	return v, cmp.Or(ctx.Err(), err)
}

// surveyColumn returns the best penalty at one σ². It has no residuals if there is no survey.
func (s *search) surveyColumn(ctx context.Context, i int, penalties []float64) (dip, route.Survey, error) {
	raw, err := s.judge.sample.Survey(ctx, s.sigma2.at(i), penalties)
	residuals := raw.Residuals
	best := dip{sigma2: i, loss: math.Inf(1)}
	for k := residuals.Rows - 1; k >= 0; k-- {
		loss := 0.0
		for row, r := range residuals.Row(k) {
			loss += s.judge.weights[row] * r * r
		}
		if loss < best.loss*(1-surveyNoise) {
			best.penalty, best.loss, best.residuals = lowestPenalty+k, loss, slices.Clone(residuals.Row(k))
		}
	}
	return best, raw, err
}

// lossAt estimates a level's held-out loss in a dip, as if the noise were the same everywhere.
func (d dip) lossAt(level float64, weights []float64) float64 {
	shift, err := mm.Expectile(d.residuals, weights, level)
	if err != nil {
		return math.Inf(1)
	}
	var loss, total float64
	for i, r := range d.residuals {
		loss, total = loss+weights[i]*mm.Loss(level, r-shift), total+weights[i]
	}
	return loss / total
}
