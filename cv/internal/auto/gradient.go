package auto

import (
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

// A batch is rows that lie near each other. The first few are scored, each on its prediction
// from the batch's rows of other groups. Those of one group stand together, among the scored.
type batch struct {
	rows   []int
	scored int
}

// Held-out errors are scored as Student's t with so many degrees of freedom, so that one wild
// row does not set the scales.
const freedom = 8.0

// An aim says how a batch's rows count.
type aim struct {
	// A row's weight is multiplied by its variance to this power, which is held fixed. At 0, quiet
	// rows would set the scales, although the noisy ones hold most of the error.
	focus float64
	// The batch's joint likelihood counts so many times as much as its held-out rows. It overfits
	// less where rows are few, but suits the real density less where they are many.
	joint float64
}

// A gradientSpace is the memory in which one batch's gradient is found.
type gradientSpace struct {
	block
	weights                                                                         []float64 // the scored rows', with their focus
	weight                                                                          float64   // their sum
	a, inverse, scratch, left, right, g, dz, stretched, picked, small, smallInverse linalg.Matrix
	values, slopes                                                                  []linalg.Matrix // by term: k, and dk/dr²
}

// gradient returns the weighted loss of a batch's scored rows, and adds its gradient in θ. With
// A the covariance, row i's held-out residual is rᵢ = uᵢᵀy and its variance σᵢ² = uᵢᵀAuᵢ, where uᵢ
// is its row of ((A⁻¹)_gg)⁻¹·(A⁻¹)_g·, for its group g. Its loss is
//
//	log(aᵢ·σᵢ) + (ν + 1)/2 · log(1 + rᵢ²/(ν·σᵢ²)).
func (w *gradientSpace) gradient(gradient []float64, s *sample, l *layout, at parameters, p *process, aim aim, b batch) (loss float64, ok bool) {
	w.set(s, p, b.rows)
	m := len(b.rows)
	w.covariance(p)
	w.addRest(alone, w.a, s, p)
	if alone.Cholesky(w.a) != nil {
		return 0, false
	}
	alone.Invert(w.inverse.Reuse(m, m), w.a, w.scratch.Reuse(m, m))
	y := each(m, func(i int) float64 { return s.y[b.rows[i]] / w.amplitudes[i] })
	alpha := each(m, func(i int) float64 { return linalg.Dot(w.inverse.Row(i), y) })
	loss, byY, byNoise, ok := w.covarianceGradient(s, b, aim.focus, alpha, y)
	if !ok {
		return 0, false
	}
	joint := aim.joint * w.weight / float64(m)
	loss += w.addLikelihood(joint, alpha, y, byY)
	for t := range p.kernel {
		w.termGradient(gradient, &l.terms[t], l.places(at, t), p.kernel, t)
	}
	// The linear features F enter A as FFᵀ.
	df, axes := w.dz.Reuse(m, w.linear.Cols), w.u.Cols
	alone.Gemm(linalg.Plain, linalg.Plain, 2, w.g, w.linear, 0, df)
	byLinear := sumOfProducts(df, w.linear)
	l.linear.addGradient(gradient, byLinear, upTo(axes))
	for i, row := range b.rows {
		u := w.u.Row(i)
		byAmplitude := joint - byY[i]*y[i] - df.At(i, axes+1)/w.amplitudes[i]
		if i < b.scored {
			byAmplitude += w.weights[i]
		}
		factor, noiseSlope := learned.Factor(p.noiseSlopes, u)
		_, amplitudeSlope := learned.Factor(p.amplitude, u)
		byLogNoise := p.noise * factor * (byNoise[i] + w.g.At(i, i)/math.Max(s.weights[row], leastWeight))
		l.logNoise.of(gradient)[0] += byLogNoise
		for k, axis := range l.sloped {
			gradient[l.amplitude.from+k] += byAmplitude * amplitudeSlope * u[axis]
			gradient[l.noiseSlopes.from+k] += byLogNoise * noiseSlope * u[axis]
		}
		for j := 0; s.groups != nil && j < m; j++ {
			if s.groups[row] == s.groups[b.rows[j]] {
				gradient[l.logGroup.from] += p.group * w.g.At(i, j)
			}
		}
	}
	return loss, true
}

// covariance sets a to the kernel matrix, and keeps each term's values and slopes. For
// k = (c₀ + c₁r + c₂r²)·exp(−r), the slope dk/dr² is ½·((c₁ − c₀)/r + 2c₂ − c₁ − c₂r)·exp(−r).
func (w *gradientSpace) covariance(p *process) {
	m := len(w.rows)
	clear(w.a.Reuse(m, m).Data)
	for len(w.values) < len(p.kernel) {
		w.values, w.slopes = append(w.values, linalg.Matrix{}), append(w.slopes, linalg.Matrix{})
	}
	for t, term := range p.kernel {
		part, values, slopes := p.kernel.Part(w.points, t), w.values[t].Reuse(m, m), w.slopes[t].Reuse(m, m)
		w.Exponents(values, part, part)
		copy(slopes.Data, values.Data)
		term.Decay(values.Data)
		linalg.Axpy(w.a.Data, term.Size, values.Data)
		switch c := term.Profile; {
		case c == nil:
			slopes := linalg.Dense[float64](linalg.RowVector(slopes.Data))
			slopes.SetRow(0, -1, values.Data)
		case c[1] == 0: // Laplace's
			for i := range m {
				row, k := slopes.Row(i), values.Row(i)
				for j, v := range row[:i] {
					row[j] = -k[j] * float64(0.5/float32(math.Sqrt(float64(float32(max(-v, 1e-9))))))
					slopes.Data[j*m+i] = row[j]
				}
				row[i] = 0
			}
		default: // c₁ = c₀
			(&learned.Term{Profile: &[3]float64{c[2] - c[1]/2, -c[2] / 2}}).Decay(slopes.Data)
		}
	}
}

// covarianceGradient sets g to the loss's gradient in A. It also returns that in y, and that in
// each row's noise beside A: a weight shrinks a row's noise in the fit, but not in its score.
// As dσᵢ² = uᵢᵀ·dA·uᵢ and drᵢ = −uᵢᵀ·dA·α₋, with α₋ the coefficients without i's group, g is a
// sum of outer products.
func (w *gradientSpace) covarianceGradient(s *sample, b batch, focus float64, alpha, y []float64) (loss float64, byY, byNoise []float64, ok bool) {
	m := len(y)
	us, vs, without := w.left.Reuse(b.scored, m), w.right.Reuse(b.scored, m), make([]float64, m)
	w.weights, w.weight = w.weights[:0], 0
	byY, byNoise = make([]float64, m), make([]float64, m)
	for from, to := 0, 0; from < b.scored; from = to {
		for to < b.scored && s.together(b.rows[from], b.rows[to]) {
			to++
		}
		size := to - from
		variances := w.smallInverse.Reuse(size, size)
		if size == 1 {
			variances.Data[0] = 1 / w.inverse.At(from, from)
			linalg.Dense[float64](us).SetRow(from, variances.Data[0], w.inverse.Row(from))
		} else {
			own := w.small.Reuse(size, size)
			for i := range size {
				copy(own.Row(i), w.inverse.Row(from + i)[from:])
			}
			if alone.Cholesky(own) != nil {
				return 0, nil, nil, false
			}
			alone.Invert(variances, own, w.scratch.Reuse(size, size))
			alone.Gemm(linalg.Plain, linalg.Plain, 1, variances, w.inverse.View(from, 0, size, m), 0, us.View(from, 0, size, m))
		}
		copy(without, alpha)
		for i := from; i < to; i++ {
			linalg.Axpy(without, -alpha[i], us.Row(i))
		}
		for i := from; i < to; i++ {
			u, weight := us.Row(i), s.weights[b.rows[i]]
			unweighted := 1 - 1/math.Max(weight, leastWeight)
			r, variance := linalg.Dot(u, y), math.Max(variances.At(i-from, i-from)+unweighted*w.noises[i], w.noises[i])
			weight *= math.Pow(variance*square(w.amplitudes[i]), focus)
			w.weights, w.weight = append(w.weights, weight), w.weight+weight
			loss += weight * (math.Log(variance)/2 + math.Log(w.amplitudes[i]) + (freedom+1)/2*math.Log1p(r*r/variance/freedom))
			byResidual := weight * (freedom + 1) * r / (freedom*variance + r*r)
			byVariance := (weight - byResidual*r) / (2 * variance)
			linalg.Dense[float64](vs).SetRow(i, byVariance, u)
			linalg.Axpy(vs.Row(i), -byResidual, without)
			linalg.Axpy(byY, byResidual, u)
			byNoise[i] = byVariance * unweighted
		}
	}
	half := w.scratch.Reuse(m, m)
	alone.Gemm(linalg.Transpose, linalg.Plain, 0.5, us, vs, 0, half)
	linalg.Dense[float64](w.g.Reuse(m, m)).SetTranspose(linalg.Dense[float64](half))
	linalg.Axpy(w.g.Data, 1, half.Data)
	return loss, byY, byNoise, !math.IsNaN(loss)
}

// addLikelihood returns a multiple of minus the batch's log likelihood, ½·yᵀα + ½·log det A + Σ log a,
// and adds its gradients: ½·(A⁻¹ − ααᵀ) in A, and α in y.
func (w *gradientSpace) addLikelihood(multiple float64, alpha, y, byY []float64) float64 {
	loss := linalg.Dot(y, alpha) / 2
	linalg.Axpy(w.g.Data, multiple/2, w.inverse.Data)
	linalg.Axpy(byY, multiple, alpha)
	for i, a := range w.amplitudes {
		linalg.Axpy(w.g.Row(i), -multiple/2*alpha[i], alpha)
		loss += math.Log(a * w.a.At(i, i))
	}
	return multiple * loss
}

// termGradient passes g on to one term. With H = size·g∘dk/dr², the gradient in its points Z is
// 4·(diag(H·1) − H)·Z.
func (w *gradientSpace) termGradient(gradient []float64, l *termLayout, places []int, kernel learned.Kernel, t int) {
	term, part, h := &kernel[t], kernel.Part(w.points, t), w.slopes[t]
	m, p := part.Rows, len(term.Axes)
	l.logSize.of(gradient)[0] += term.Size * linalg.Dot(w.g.Data, w.values[t].Data)
	for i := range m {
		h.Set(i, i, 0) // it cancels, but would cost digits
	}
	ones := w.scratch.Reuse(1, m).Data
	for j := range ones {
		ones[j] = 1
	}
	for i := range m {
		linalg.Sides{1, 1}.Mul(h.Row(i), w.g.Row(i), ones, h.Row(i))
	}
	dz, stretched, picked := w.dz.Reuse(m, p+2), w.stretched.Reuse(m, p), w.picked.Reuse(m, term.Mix.Cols)
	alone.Gemm(linalg.Plain, linalg.Plain, -4*term.Size, h, part, 0, dz)
	for i := range m {
		d, u, own, into := dz.Row(i), w.u.Row(i), stretched.Row(i), picked.Row(i)
		linalg.Axpy(d[:p], -d[p+1], part.Row(i)[:p])
		for j, axis := range term.Axes {
			own[j] = term.Stretch[j] * u[axis]
		}
		copy(into, d)
	}
	byMix, du := term.Mix, dz.View(0, 0, m, p)
	byMix.Data = l.mix.of(gradient)
	alone.Gemm(linalg.Transpose, linalg.Plain, 1, stretched, picked, 1, byMix)
	alone.Gemm(linalg.Plain, linalg.Transpose, 1, picked, term.Mix, 1, du)
	l.addGradient(gradient, sumOfProducts(du, stretched), places)
}

// sumOfProducts returns Σᵢ a[i][j]·b[i][j] for each j.
func sumOfProducts(a, b linalg.Matrix) []float64 {
	sums, products, ones := make([]float64, a.Cols), make([]float64, a.Cols), slices.Repeat([]float64{1}, a.Cols)
	for i := 0; i < a.Rows && a.Cols > 0; i++ {
		linalg.Sides{1, 1}.Mul(products, a.Row(i), ones, b.Row(i))
		linalg.Axpy(sums, 1, products)
	}
	return sums
}
