package route

import (
	"context"
	"math"

	"github.com/kere-go/kere/linalg"
)

// A Survey is a cheap look at one bandwidth: ridge regression on a low-rank factor of K,
// whose leave-one-out residuals have a closed form.
type Survey struct {
	Residuals linalg.Matrix // a row for each ridge penalty; none if K is indefinite
	Trusted   float64       // the penalty below which the factor's limited rank shows
	Flops     float64
}

// surveyRank resolves a wave of some twenty periods in one feature, and keeps a survey's cost
// in proportion to that of a product with K.
func surveyRank(rows int) int { return max(136, int(3*math.Sqrt(float64(rows)))) }

// Survey takes one. Unlike the sample's other methods, it may be called concurrently.
func (s *Sample) Survey(ctx context.Context, sigma2 float64, penalties []float64) (Survey, error) {
	s.makeRoom()
	basis, err := s.basis(ctx, sigma2, s.x)
	if err != nil {
		return Survey{}, err
	}
	factor, err := basis.Factor(s.weights, s.seed)
	if err != nil {
		return Survey{}, err
	}
	n, total := len(s.y), sum(s.weights)
	if err := factor.Grow(ctx, surveyRank(n)); err != nil || factor.Indefinite {
		return Survey{}, err
	}
	// Centring the features and y frees the intercept.
	f, y, weighted := factor.F, append([]float64(nil), s.y...), make([]float64, n)
	centre := func(values []float64) {
		mean := linalg.Dot(values, s.weights) / total
		for i := range values {
			values[i] -= mean
		}
	}
	for r := range f.Rows {
		centre(f.Row(r))
	}
	centre(y)
	spec, err := spectrumOf(ctx, f, s.weights, s.solver.Eigen)
	if err != nil {
		return Survey{}, err
	}
	for i, v := range s.weights {
		weighted[i] = v * y[i]
	}
	phi := linalg.New(f.Rows, n)
	stored{on(ctx), f}.Mul(phi, spec.rotation)
	projection, inverse, coef := times(linalg.Plain, phi, weighted), linalg.New(len(penalties), f.Rows), linalg.New(len(penalties), f.Rows)
	for k, penalty := range penalties {
		for j, value := range spec.values {
			inverse.Set(k, j, 1/(value+penalty))
			coef.Set(k, j, projection[j]/(value+penalty))
		}
	}
	residuals, leverage := linalg.New(len(penalties), n), linalg.New(len(penalties), n)
	stored{on(ctx), phi}.Mul(residuals, coef)
	for i, v := range phi.Data {
		phi.Data[i] = v * v
	}
	stored{on(ctx), phi}.Mul(leverage, inverse)
	for k := range penalties {
		row, own := residuals.Row(k), leverage.Row(k)
		for i, v := range s.weights {
			row[i] = (y[i] - row[i]) / max(1-v*(1/total+own[i]), 1e-12)
		}
	}
	r := float64(f.Rows)
	return Survey{residuals, linalg.Dot(factor.Residual, s.weights) / max(r, 1), 4*float64(n)*r*(r+float64(len(penalties))) + 14*r*r*r/3}, nil
}
