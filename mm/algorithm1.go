package mm

import (
	"context"

	"github.com/kere-go/kere/linalg"
)

// algorithm1 is Algorithm 1 of Yang, Zhang and Zou, with their equation numbers. It minimises
//
//	F(α) = Σᵢ φ(yᵢ − Kᵢα) + λ·αᵀK₀α                                   (13)
//
// by the steps
//
//	α ← α + Kᵤ⁻¹·(−λK₀α + ½·Σᵢ φ′(rᵢ)·Kᵢ),                            (23)
//	Kᵤ = λK₀ + max(ω, 1−ω)·Σᵢ KᵢKᵢᵀ.                                  (21)
//
// Kᵤ has no inverse if K is singular, so α is kept as β = Φᵀα, where K = ΦΦᵀ. Then Kᵢα is
// α₀ + Φᵢβ, αᵀK₀α is ‖β‖², and every iterate has the paper's fitted values. Row i counts vᵢ
// times. The problems of a batch share the two products with Φ.
func (p *Primal) algorithm1(ctx context.Context, batch []*column, o Options) (err error) {
	Φ, s, n, m := p.features, &p.splits[0], p.rows(), p.size()
	byRow, byFeature := p.byRow.Reuse(len(batch), n), p.byFeature.Reuse(len(batch), m)
	for k, c := range batch {
		copy(byFeature.Row(k), c.Coef)
	}
	for {
		u, t := byRow.View(0, 0, len(batch), n), byFeature.View(0, 0, len(batch), m)

		// Step 1: rᵢ = yᵢ − Kᵢα, and uᵢ = ½·vᵢ·φ′(rᵢ).
		Φ.Mul(u, t)
		for k, c := range batch {
			α0, r, u := p.intercept(c), c.Fitted, u.Row(k)
			for i, y := range s.y {
				r[i] = y - α0 - u[i]
				u[i] = s.weights[i] * c.w[side(r[i])] * r[i]
			}
			c.gradient[m] = -linalg.Dot(u, s.ones)
		}

		// Step 2: the bracket of (23) is Φᵀu − λβ, which is minus half the gradient of F.
		Φ.MulTransposed(t, u)
		for k, c := range batch {
			ω, λ, β := c.Level, c.Lambda, c.Coef
			objective, gap := p.measure(c, t.Row(k))
			p.solveKu(c.step, c.gradient, max(ω, 1-ω), λ)
			if c.record(objective, p.tighten(c, gap, c.step, max(ω, 1-ω)/min(ω, 1-ω), o), o) {
				continue // converged, or out of iterations
			}
			linalg.Axpy(β, -1, c.step[:m])
			c.Intercept -= c.step[m]
			copy(t.Row(k), β)
			c.Iterations++ // step 3
		}
		if batch, err = retire(ctx, batch, t, o); len(batch) == 0 || err != nil {
			return err
		}
	}
}

// solveKu solves (weight·G + λI)·step = gradient, where G is the Gram matrix of the centred
// features. Centring splits the intercept off, as in (25). G is diag(Values) − Sums·Sumsᵀ/Σv:
// the diagonal takes a division for any λ, as in (27), and Sherman and Morrison's formula (26)
// the rest.
func (p *Primal) solveKu(step, gradient []float64, weight, λ float64) {
	values, sums, total := p.basis.Values, p.basis.Sums, p.splits[0].total
	var along, own float64
	for j, value := range values {
		step[j] = 1 / (weight*value + λ)
		along += sums[j] * step[j] * gradient[j]
		own += sums[j] * step[j] * sums[j]
	}
	along /= max(total/weight-own, DefaultTol*total/weight)
	for j := range values {
		step[j] *= gradient[j] + along*sums[j]
	}
	step[len(values)] = gradient[len(values)] / (weight * total)
}
