package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/cmd/internal/table"
	"github.com/kere-go/kere/cv/backtest"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

// A scorecard adds up a model's record, row by row. Its JSON form is a promise to scripts.
type scorecard struct {
	Rows      int           `json:"rows"`
	Skipped   int           `json:"skipped_rows"`
	LogTarget bool          `json:"log_target"`
	Weights   string        `json:"weights,omitempty"`
	Against   string        `json:"against,omitempty"`
	Levels    []*curveScore `json:"levels"`
	Quantiles []*curveScore `json:"quantiles"`
	Warnings  []string      `json:"warnings"`

	total float64 // of the weights
}

type curveScore struct {
	Output      string      `json:"output"`
	Probability float64     `json:"probability,omitempty"`
	Level       float64     `json:"level"`
	Loss        float64     `json:"loss"`
	Gain        float64     `json:"gain"`
	Below       float64     `json:"below"`
	Calibration verdict     `json:"nolde_ziegel"`
	Tail        *tailScore  `json:"backtest,omitempty"`
	Against     *rivalScore `json:"diebold_mariano,omitempty"`

	column                 int
	constant, constantLoss float64
	calibration            backtest.Calibration
}

type verdict struct {
	backtest.Result
	Verdict string `json:"verdict"`
}

// breachTests are the verdicts on a record of breaches.
type breachTests struct {
	Breaches            int     `json:"breaches"`
	Expected            float64 `json:"expected"`
	Kupiec              verdict `json:"kupiec"`
	Independence        verdict `json:"christoffersen_independence"`
	ConditionalCoverage verdict `json:"christoffersen_conditional_coverage"`
}

type tailScore struct {
	breachTests
	MeanBreach    *float64 `json:"mean_y_in_breaches,omitempty"`
	MeanShortfall *float64 `json:"mean_shortfall_in_breaches,omitempty"`

	breaches           backtest.Breaches
	hasShortfall       bool
	realised, foretold float64
}

type rivalScore struct {
	Loss      float64 `json:"loss"`
	OtherLoss float64 `json:"other_loss"`
	verdict

	column     int
	comparison backtest.Comparison
}

func newScorecard(models []*namedModel, lags int) (*scorecard, error) {
	m, own := models[0], summarise(models[0].spec)
	s := &scorecard{LogTarget: own.LogTarget, Levels: []*curveScore{}, Quantiles: []*curveScore{}, Warnings: []string{}}
	for k, c := range own.curves() {
		score := &curveScore{Output: c.output, Probability: c.Probability, Level: c.Level, column: c.column, constant: m.spec.Curves[k].Constant}
		if score.calibration.Level = c.Level; c.Probability == 0 {
			s.Levels = append(s.Levels, score)
			continue
		}
		score.Tail, s.Quantiles = &tailScore{hasShortfall: m.spec.Curves[k].Shortfall}, append(s.Quantiles, score)
	}
	if len(models) == 1 {
		return s, nil
	}
	other, theirs := models[1], summarise(models[1].spec)
	if feature.Key(own.targetLabel()) != feature.Key(theirs.targetLabel()) {
		return nil, fmt.Errorf("%s predicts %s, but %s predicts %s", m.file, own.targetLabel(), other.file, theirs.targetLabel())
	}
	for _, c := range s.curves() {
		if column := slices.Index(other.Outputs(), c.Output); column >= 0 {
			s.Against, c.Against = other.file, &rivalScore{column: column, comparison: backtest.Comparison{Level: cmp.Or(c.Probability, c.Level), Lags: lags}}
		} else {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s has no %s to compare with", other.file, c.Output))
		}
	}
	if s.Against == "" {
		return nil, fmt.Errorf("%s and %s have no level or quantile in common", m.file, other.file)
	}
	return s, nil
}

func (s *scorecard) curves() []*curveScore { return slices.Concat(s.Levels, s.Quantiles) }

func (s *scorecard) add(batch *table.Batch, predictions []linalg.Matrix) {
	s.Skipped += len(batch.Usable) - len(batch.Y)
	curves := s.curves()
	for i, y := range batch.Y {
		weight := batch.Weights[i]
		if weight == 0 {
			continue
		}
		s.Rows, s.total = s.Rows+1, s.total+weight
		for _, c := range curves {
			c.add(y, weight, predictions[0].Row(i)[c.column:])
			if r := c.Against; r != nil {
				own, other := c.rivalLoss(y, predictions[0].At(i, c.column)), c.rivalLoss(y, predictions[1].At(i, r.column))
				r.Loss, r.OtherLoss = r.Loss+weight*own, r.OtherLoss+weight*other
				r.comparison.Add(weight * (own - other))
			}
		}
	}
}

// beyond reports whether y is on the curve's outer side, away from the middle.
func (c *curveScore) beyond(y, predicted float64) bool {
	return backtest.Breached(cmp.Or(c.Probability, c.Level), y, predicted)
}

// add takes the row's outputs from the curve's own on.
func (c *curveScore) add(y, weight float64, outputs []float64) {
	c.Loss += weight * mm.Loss(c.Level, y-outputs[0])
	c.constantLoss += weight * mm.Loss(c.Level, y-c.constant)
	if c.calibration.Add(y-outputs[0], weight); y < outputs[0] {
		c.Below += weight
	}
	if t := c.Tail; t != nil {
		breach := c.beyond(y, outputs[0])
		if t.breaches.Add(breach); breach && t.hasShortfall {
			t.realised, t.foretold = t.realised+y, t.foretold+outputs[1]
		}
	}
}

// rivalLoss is the loss that two models are compared on. Each has a level of its own for a
// quantile, so there only the pinball loss is fair to both.
func (c *curveScore) rivalLoss(y, predicted float64) float64 {
	if c.Tail != nil {
		return backtest.Pinball(c.Probability, y, predicted)
	}
	return mm.Loss(c.Level, y-predicted)
}

func judge(r backtest.Result, fine string, way bool, ifWay, otherwise string) verdict {
	switch {
	case r.Withheld != "":
		return verdict{r, "no verdict: " + r.Withheld}
	case !r.Rejects():
		return verdict{r, fine}
	case way:
		return verdict{r, ifWay}
	}
	return verdict{r, otherwise}
}

// breachRate is the chance that a p-quantile is breached.
func breachRate(p float64) float64 { return min(p, 1-p) }

func testBreaches(b *backtest.Breaches, p float64, rows int) breachTests {
	rate := breachRate(p)
	t := breachTests{Breaches: b.Count(), Expected: rate * float64(rows)}
	t.Kupiec = judge(b.Kupiec(rate), "about as many as expected", float64(t.Breaches) > t.Expected, "too many breaches", "too few breaches")
	t.Independence = judge(b.Independence(), "no sign of clustering", b.Clustered(), "breaches cluster", "breaches are too evenly spaced")
	t.ConditionalCoverage = judge(b.ConditionalCoverage(rate), "passes", true, "fails", "")
	return t
}

// cells returns a verdict's statistic, p-value and words, for a table.
func (v verdict) cells() []string {
	p := fmt.Sprintf("%.3f", v.P)
	if v.Withheld != "" {
		p = "-"
	} else if v.P < 0.001 {
		p = "<0.001"
	}
	return []string{fmt.Sprintf("%.2f", v.Statistic), p, v.Verdict}
}

// calibrate tests a curve as what it claims to be. A quantile is fitted as an expectile, but
// promises only its share of rows: Nolde and Ziegel's test of that is the test of its breaches.
func (c *curveScore) calibrate() verdict {
	result, tooLow := c.calibration.Test(), c.calibration.TooLow()
	if t := c.Tail; t != nil {
		result, tooLow = t.Kupiec.Result, (float64(t.Breaches) > t.Expected) == (c.Probability > 0.5)
	}
	return judge(result, "no sign of bias", tooLow, "curve too low", "curve too high")
}

// finish turns the sums into means and verdicts.
func (s *scorecard) finish() error {
	for _, c := range s.curves() {
		if math.IsInf(c.Loss, 0) {
			return errors.New("the loss overflows: some rows are very far from the training data")
		}
		c.Gain, c.Loss, c.Below = gainOver(c.Loss, c.constantLoss), c.Loss/s.total, c.Below/s.total
		if r := c.Against; r != nil {
			r.Loss, r.OtherLoss = r.Loss/s.total, r.OtherLoss/s.total
			r.verdict = judge(r.comparison.Test(), "no clear difference", r.Loss < r.OtherLoss, "this model is better", "the other is better")
		}
		if t := c.Tail; t != nil {
			if t.breachTests = testBreaches(&t.breaches, c.Probability, s.Rows); t.hasShortfall && t.Breaches > 0 {
				t.realised, t.foretold = t.realised/float64(t.Breaches), t.foretold/float64(t.Breaches)
				t.MeanBreach, t.MeanShortfall = &t.realised, &t.foretold
			}
		}
		c.Calibration = c.calibrate()
	}
	return nil
}
