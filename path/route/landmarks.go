package route

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// poolSize is the number of random rows from which landmarks are chosen.
func poolSize(landmarks int) int { return max(5*landmarks, 10_000) }

// landmarks span the functions Σ αⱼK(·, landmarkⱼ). With RᵀR their kernel matrix, a row's
// features are R⁻ᵀk(x), and their coefficients are β = Rα.
type landmarks struct {
	sigma2   float64
	rows     linalg.Matrix
	indices  []int // of the rows in the sample
	basis    *kernelmat.Basis
	triangle linalg.Matrix // R
	// sensitivity is Σ 1/Rⱼⱼ², by which the features magnify the squared error of a kernel value.
	sensitivity float64

	pool     []int         // the rows that they were chosen from, or nil for all
	features linalg.Matrix // of the pool, one a row
	means    []float64     // of the features
}

// chooseLandmarks takes the pivots of a randomly pivoted Cholesky factor of the pool.
func (s *Sample) chooseLandmarks(ctx context.Context, sigma2 float64) (l *landmarks, err error) {
	l = &landmarks{sigma2: sigma2}
	x, weights := s.x, s.weights
	if s.plan.sampled() {
		l.pool = s.randomRows(poolSize(s.plan.landmarks), 3)
		x, weights = s.x.Pick(l.pool), pick(s.weights, l.pool)
	}
	basis, err := s.basis(ctx, sigma2, x)
	if err != nil {
		return nil, err
	}
	factor, err := basis.Factor(weights, s.seed)
	if err != nil {
		return nil, err
	}
	work.Decomposition.Run(ctx, func() float64 {
		err = factor.Grow(ctx, s.plan.landmarks)
		return math.Pow(float64(factor.F.Rows), 2) * float64(x.Rows)
	})
	if err != nil {
		return nil, err
	}
	if len(factor.Pivots) == 0 { // a zero diagonal must mean a zero matrix
		row := linalg.New(1, x.Rows)
		basis.Cross(row, x.View(0, 0, 1, x.Cols))
		factor.Indefinite = factor.Indefinite || linalg.Dot(row.Data, weights) != 0
	}
	if factor.Indefinite {
		return nil, Advise("the %s kernel is indefinite on this data, which landmarks cannot fit: choose another kernel, or an exact fit (%s)", s.kernel.Kind, SettingExact)
	}
	l.rows, l.indices, l.triangle, l.features = x.Pick(factor.Pivots), factor.Pivots, factor.Columns(factor.Pivots), factor.F
	if l.pool != nil {
		l.indices = pick(l.pool, factor.Pivots)
	}
	l.means = make([]float64, len(l.indices))
	linalg.Axpy(l.means, 1/sum(weights), times(linalg.Plain, l.features, weights))
	for j := range l.triangle.Rows {
		l.sensitivity += 1 / (l.triangle.At(j, j) * l.triangle.At(j, j))
	}
	l.basis, err = s.basis(ctx, sigma2, l.rows)
	return l, err
}

// write sets the columns of dst to the features of some rows of x.
func (l *landmarks) write(team linalg.On, dst, x linalg.Matrix, rows []int) {
	var known, inPool, unknown []int
	for j, row := range rows {
		if at, found := slices.BinarySearch(l.pool, row); l.pool == nil {
			known, inPool = append(known, j), append(inPool, row)
		} else if found {
			known, inPool = append(known, j), append(inPool, at)
		} else {
			unknown = append(unknown, j)
		}
	}
	computed := linalg.New(dst.Rows, len(unknown))
	if len(unknown) > 0 {
		k := linalg.New(len(unknown), dst.Rows)
		l.basis.Cross(k, x.Pick(pick(rows, unknown)))
		linalg.Dense[float64](computed).SetTranspose(linalg.Dense[float64](k))
		team.SolveUpper(linalg.Transpose, l.triangle, computed)
	}
	team.For(dst.Rows, func(r int) {
		to, from := dst.Row(r), l.features.Row(r)
		for k, j := range known {
			to[j] = from[inPool[k]]
		}
		for k, v := range computed.Row(r) {
			to[unknown[k]] = v
		}
	})
}

const (
	// On very many rows, an estimate from more than the pool saves more in passes than it costs.
	rowsPerEstimated, mostEstimatedPerLandmark = 50, 20
	// So many random combinations of the features give a row's leverage to about a half.
	leverageProbes = 8
)

// gramSample returns how many rows each stands for in an estimate of the features' Gram matrix, as
// in Falkon (Rudi, Carratino and Rosasco). A random sample would miss or multiply the few rows of
// high leverage, each of which curves the loss in a direction of its own. Those stand for themselves.
func (s *Sample) gramSample(l *landmarks, phi mm.Features) (counts []float64) {
	n, m := len(s.y), len(l.indices)
	counts = make([]float64, n)
	extra := s.randomRows(max(min(n/rowsPerEstimated, mostEstimatedPerLandmark*m)-len(l.pool), 0), 4)
	single := slices.Concat(l.indices, s.highestLeverage(l, phi, min(2*m, n)))
	for _, i := range slices.Concat(l.pool, extra) {
		counts[i] = 1
	}
	others := slices.Clone(s.weights)
	for _, i := range single {
		counts[i], others[i] = 0, 0
	}
	if drawn := linalg.Dot(counts, others); drawn > 0 {
		linalg.Axpy(counts, sum(others)/drawn-1, counts)
	}
	for _, i := range single {
		counts[i] = 1
	}
	return counts
}

// highestLeverage returns about count rows with the largest vᵢ·Σⱼ Φᵢⱼ²/Gⱼⱼ, as random signs estimate it.
func (s *Sample) highestLeverage(l *landmarks, phi mm.Features, count int) (rows []int) {
	if count == 0 {
		return nil
	}
	rng, probes, values := rand.New(rand.NewPCG(s.seed, 5)), linalg.New(leverageProbes, len(l.indices)), linalg.New(leverageProbes, len(s.y))
	for j := range probes.Cols {
		size := math.Sqrt(linalg.Dot(l.features.Row(j), l.features.Row(j)))
		for k := range probes.Rows {
			probes.Set(k, j, float64(2*rng.IntN(2)-1)*l.triangle.At(0, 0)/size)
		}
	}
	phi.Mul(values, probes)
	leverage := make([]float64, len(s.y))
	for k := range values.Rows {
		row := values.Row(k)
		linalg.Sides{1, 1}.Mul(row, row, row, row)
		linalg.Axpy(leverage, 1, row)
	}
	linalg.Sides{1, 1}.Mul(leverage, s.weights, leverage, leverage)
	sorted := slices.Clone(leverage)
	slices.Sort(sorted)
	for i, v := range leverage {
		if v > sorted[len(sorted)-count] {
			rows = append(rows, i)
		}
	}
	return rows
}

// A landmarkSpace is a system's landmarks at one bandwidth, with their kernel values.
type landmarkSpace struct {
	*landmarks
	exact, rounded whitened
	counts         []float64 // of gramSample
	// At most one of these is set. Their memory serves the next bandwidth too.
	single      *keptBlock[float32]
	double      *keptBlock[float64]
	singleSpace linalg.Dense[float32]
	doubleSpace linalg.Dense[float64]
}

// featuresFor returns Φ as a route applies it: in double precision and, if it asks for that, in single.
func (l *landmarkSpace) featuresFor(ctx context.Context, s *Sample, r route) (exact, rounded mm.Features) {
	if l.pool == nil {
		return store(ctx, l.features), nil
	}
	switch {
	case r.form == streamed || l.double != nil:
	case !r.single:
		l.single, l.singleSpace, l.rounded.block = nil, linalg.Dense[float32]{}, nil
		s.makeRoom()
		l.double = keep(ctx, &l.doubleSpace, l.landmarks, s.x)
	case l.single == nil:
		l.doubleSpace = linalg.Dense[float64]{}
		s.makeRoom()
		l.single = keep(ctx, &l.singleSpace, l.landmarks, s.x)
	}
	l.exact = whitened{On: on(ctx), block: streamedBlock{ctx, l.basis, s.x}, triangle: l.triangle}
	l.rounded = whitened{On: on(ctx), block: streamedBlock{ctx, l.basis.Rounded(), s.x}, triangle: l.triangle}
	switch {
	case ctx.Err() != nil: // the block may be incomplete
		l.single, l.double = nil, nil
	case l.double != nil:
		l.exact.block = l.double
		return &l.exact, nil
	case l.single != nil:
		l.rounded.block = l.single
	}
	if !r.single {
		return &l.exact, nil
	}
	return &l.exact, &l.rounded
}

// landmarkSolver returns the solver of some splits on the landmarks.
func (sys *System) landmarkSolver(ctx context.Context, exact, rounded mm.Features, splits [][]float64) (*primalSolver, error) {
	s, l, team := sys.sample, sys.landmarks, on(ctx)
	m := float64(l.rows.Rows)
	design := mm.Design{
		Features: exact, Size: l.rows.Rows,
		Write: func(dst linalg.Matrix, rows []int) { l.write(team, dst, s.x, rows) },
	}
	design.PassCost = heldPassCost * float64(len(s.y)) * m
	if l.pool != nil && s.plan.method != MethodMM {
		if l.counts == nil {
			if rounded == nil {
				rounded = exact
			}
			counts := s.gramSample(l.landmarks, rounded)
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			l.counts = counts
		}
		design.Counts, design.RowCost = l.counts, m*m
		if s.plan.keptBytes == 0 {
			design.PassCost = 2 * kernelFlops(s.x.Cols) * float64(len(s.y)) * m
		}
	}
	p, err := s.solverOn(ctx, design, l.triangle, splits)
	if err == nil && design.Counts != nil {
		p.Overstated = max(slices.Max(l.counts), 1) // all rows curve the loss at least as much as those of the sample
	}
	return p, err
}
