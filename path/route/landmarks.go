package route

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// streams reports whether the landmarks' features are too many to keep.
func (p plan) streams(rows int) bool { return p.landmarks > 0 && rows > poolSize(p.landmarks) }

// poolSize is the number of random rows from which landmarks are chosen, and on which
// the preconditioner is estimated.
func poolSize(landmarks int) int { return max(5*landmarks, 10_000) }

// On very many rows, an estimate from more than the pool saves more in passes than it costs.
const rowsPerEstimated, mostEstimatedPerLandmark = 50, 20

// Landmarks more sensitive than this go with a λ so small that an estimate needs double precision.
const mostRoundedSensitivity = 1e7

// A landmarkBasis spans the functions Σ αⱼK(·, landmarkⱼ). With RᵀR the landmarks' kernel
// matrix, the features R⁻ᵀk(x) turn the penalty into ‖β‖². As in Falkon (Rudi, Carratino
// and Rosasco), their Gram matrix on a subsample preconditions the fit on all rows.
type landmarkBasis struct {
	sigma2   float64
	rows     linalg.Matrix
	indices  []int // of the rows in the sample
	basis    *kernelmat.Basis
	triangle linalg.Matrix // R
	features linalg.Matrix // of all rows, if they were all in the pool
	spectrum spectrum
	// sensitivity is Σ 1/Rⱼⱼ², by which the features magnify the squared error of a kernel value.
	sensitivity float64
}

// landmarksAt returns the landmarks for a bandwidth, and moves them to the front of
// those that the sample remembers.
func (s *Sample) landmarksAt(ctx context.Context, sigma2 float64) (l *landmarkBasis, err error) {
	if i := slices.IndexFunc(s.recent, func(l *landmarkBasis) bool { return l.sigma2 == sigma2 }); i >= 0 {
		s.recent[0], s.recent[i] = s.recent[i], s.recent[0]
		return s.recent[0], nil
	}
	// A search ends one step past its best bandwidth, so one more is worth keeping.
	if len(s.recent) > 0 && s.recent[0].features.Data == nil {
		s.recent = []*landmarkBasis{s.recent[0]}
	} else {
		s.recent = nil
	}
	s.makeRoom()
	work.Decomposition.Run(ctx, func() float64 {
		if l, err = s.chooseLandmarks(ctx, sigma2); err != nil {
			return 0
		}
		m := float64(l.rows.Rows)
		return 2*m*m*float64(min(poolSize(s.plan.landmarks), len(s.y))) + 14*m*m*m/3
	})
	if err == nil {
		s.recent = slices.Insert(s.recent, 0, l)
	}
	return l, err
}

func (s *Sample) chooseLandmarks(ctx context.Context, sigma2 float64) (*landmarkBasis, error) {
	pool, weights, whole := s.x, s.weights, !s.plan.streams(len(s.y))
	var rows []int
	if !whole {
		rows = s.randomRows(poolSize(s.plan.landmarks), 3)
		pool, weights = s.x.Pick(rows), pick(s.weights, rows)
	}
	basis, err := s.basis(ctx, sigma2, pool)
	if err != nil {
		return nil, err
	}
	factor, err := basis.Factor(weights, s.seed)
	if err != nil {
		return nil, err
	}
	if err := factor.Grow(ctx, s.plan.landmarks); err != nil {
		return nil, err
	}
	if len(factor.Pivots) == 0 { // a zero diagonal must mean a zero matrix
		row := linalg.New(1, pool.Rows)
		basis.Cross(row, pool.View(0, 0, 1, pool.Cols))
		factor.Indefinite = factor.Indefinite || linalg.Dot(row.Data, weights) != 0
	}
	if factor.Indefinite {
		return nil, Advise("the %s kernel is indefinite on this data, which landmarks cannot fit: choose another kernel, or an exact fit (%s)", s.kernel.Kind, SettingExact)
	}
	l := &landmarkBasis{sigma2: sigma2, rows: pool.Pick(factor.Pivots), triangle: factor.Columns(factor.Pivots)}
	for j := range l.triangle.Rows {
		l.sensitivity += 1 / (l.triangle.At(j, j) * l.triangle.At(j, j))
	}
	l.indices = slices.Clone(factor.Pivots)
	for i := 0; !whole && i < len(l.indices); i++ {
		l.indices[i] = rows[l.indices[i]]
	}
	if l.basis, err = s.basis(ctx, sigma2, l.rows); err != nil {
		return nil, err
	}
	if whole {
		l.features = factor.F
		l.spectrum, err = spectrumOf(ctx, factor.F, weights, s.solver.Eigen)
		return l, err
	}
	extra := s.randomRows(max(min(len(s.y)/rowsPerEstimated, mostEstimatedPerLandmark*l.rows.Rows)-len(rows), 0), 4)
	extraWeights := pick(s.weights, extra)
	// A landmark is far more like itself than like other rows, so it stands for itself alone.
	own := sum(pick(weights, factor.Pivots))
	scale := (sum(s.weights) - own) / max(sum(weights)+sum(extraWeights)-own, 1e-9*own)
	for _, part := range [][]float64{weights, extraWeights} {
		for i := range part {
			part[i] *= scale
		}
	}
	for _, pivot := range factor.Pivots {
		weights[pivot] /= scale
	}
	m := newMoments(l.rows.Rows)
	m.rounded = s.kernel.Kind.Decays() && l.sensitivity <= mostRoundedSensitivity
	m.add(ctx, factor.F, weights)
	m.addRows(ctx, l, s.x.Pick(extra), extraWeights)
	l.spectrum, err = m.spectrum(ctx, s.solver.Eigen)
	if !m.rounded { // all rows curve the loss at least as much as those estimated on
		l.spectrum.overstated = max(scale, 1)
	}
	return l, err
}

func (s *Sample) landmarkRoute(ctx context.Context, l *landmarkBasis, weights []float64) (route *primalRoute, err error) {
	spec := l.spectrum
	if s.solver.Method == MethodMM {
		// On an estimate, the unaccelerated algorithm's steps need not descend.
		work.Decomposition.Run(ctx, func() float64 {
			m := newMoments(l.rows.Rows)
			m.addRows(ctx, l, s.x, weights)
			spec, err = m.spectrum(ctx, s.solver.Eigen)
			return 2 * math.Pow(float64(l.rows.Rows), 2) * float64(len(weights))
		})
		if err != nil {
			return nil, err
		}
	}
	return s.routeOver(ctx, l, spec, weights)
}

// lowRankRoute returns nil if the kernel matrix has more than the given rank.
func (s *Sample) lowRankRoute(ctx context.Context, rank int, weights []float64) (route *primalRoute, err error) {
	e := s.exact
	f, l := &e.factor, new(landmarkBasis)
	work.Decomposition.Run(ctx, func() float64 {
		if err = f.Grow(ctx, rank); err != nil || !f.Complete() {
			return 0
		}
		l.rows, l.triangle, l.features = e.distinct.Pick(f.Pivots), f.Columns(f.Pivots), f.F
		if len(e.group) > e.distinct.Rows {
			l.features = f.Columns(e.group)
		}
		l.spectrum, err = spectrumOf(ctx, l.features, weights, s.solver.Eigen)
		return 2 * math.Pow(float64(f.F.Rows), 2) * float64(len(weights))
	})
	if err != nil || !f.Complete() {
		return nil, err
	}
	if route, err = s.routeOver(ctx, l, l.spectrum, weights); err != nil {
		return nil, err
	}
	// An exact fit has one α a row; here all but the landmarks' are zero.
	toLandmarks := route.toAlpha
	route.alphas = len(weights)
	route.toBeta = func(alpha linalg.Matrix) linalg.Matrix {
		return timesTransposed(ctx, timesTransposed(ctx, alpha, l.features), l.spectrum.rotation)
	}
	route.toAlpha = func(problems []mm.Problem, solutions []mm.Solution) {
		toLandmarks(problems, solutions)
		for i := range solutions {
			alpha := make([]float64, len(weights))
			for j, pivot := range f.Pivots {
				alpha[slices.Index(e.group, pivot)] = solutions[i].Coef[j]
			}
			solutions[i].Coef = alpha
		}
	}
	return route, nil
}

func (s *Sample) routeOver(ctx context.Context, l *landmarkBasis, spec spectrum, weights []float64) (route *primalRoute, err error) {
	m, n := l.rows.Rows, float64(len(weights))
	features := &landmarkFeatures{ctx: ctx, landmarkBasis: l, basis: l.basis, x: s.x, rotation: spec.rotation}
	rounded := *features
	basis := mm.Eigenbasis{Features: features, Values: make([]float64, m), Sums: make([]float64, m)}
	linalg.Axpy(basis.Values, sum(weights)/spec.total, spec.values)
	linalg.Axpy(basis.Sums, sum(weights)/spec.total, spec.sums)
	route = &primalRoute{alphas: m, flops: 4 * n * float64(m)}
	route.toBeta = func(alpha linalg.Matrix) linalg.Matrix {
		return timesTransposed(ctx, timesTransposed(ctx, alpha, l.triangle), spec.rotation)
	}
	route.toAlpha = func(_ []mm.Problem, solutions []mm.Solution) {
		for i := range solutions {
			alpha := times(linalg.Transpose, spec.rotation, solutions[i].Coef)
			linalg.SolveUpper(linalg.Plain, l.triangle, linalg.ColumnVector(alpha))
			solutions[i].Coef = alpha
		}
	}
	route.bind = func(ctx context.Context) { features.ctx, rounded.ctx = ctx, ctx }
	if l.basis != nil {
		rounded.basis, route.rounded = l.basis.Rounded(), &rounded
	}
	work.Iterations.Run(ctx, func() float64 {
		if route.solver, err = s.newPrimal(weights, basis); err == nil && slices.Equal(weights, s.weights) {
			route.solver.Overstated = spec.overstated
		}
		return route.flops / 2
	})
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return route, err
}
