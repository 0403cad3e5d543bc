package mm

import (
	"context"
	"math"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// At an extreme level no single weight can stand in for w(r), and conjugate directions
// need about √(ω/(1−ω)) times more iterations. Such a column fits its ridge regression
// under the weights of its current signs, which makes the step nearly Newton's. That costs
// a Cholesky factor for each iteration, but few rows are on the heavy side.

// Reweighs reports whether Dual takes such steps at a level, with a factor of some rank
// on so many points: whether they cost less than the products with K that they save.
func Reweighs(level float64, rank, points int) bool {
	r, n := float64(rank), float64(points)
	ratio := max(level, 1-level) / min(level, 1-level)
	heavyShare := min(20/ratio, 0.25) // of the rows; a bound, since a small λ puts many there
	return ratio > 1 && r*r*(r+heavyShare*n) < n*n*math.Sqrt(ratio/9)
}

type reweighSpace struct{ system, byRow, byPoint, sums linalg.Matrix }

// solveReweighted overwrites t with (I + G)⁻¹t, where G is the features' centred Gram
// matrix under the column's weights.
func (l *lowRankRidge) solveReweighted(t []float64, c *column, s *split, points Points) {
	rank, b, alone, space := len(t), &l.bases[c.Split], linalg.On{Team: work.Alone()}, l.spaces.Get()
	defer l.spaces.Put(space)
	system, sums := space.system.Reuse(rank, rank), space.sums.Reuse(1, rank)
	byRow, extra, light := space.byRow.Reuse(1, len(points)).Data, space.byPoint.Reuse(1, l.points), min(c.trust[0], c.trust[1])
	linalg.Sides{c.trust[0] - light, c.trust[1] - light}.Mul(byRow, s.weights, c.Coef, s.ones)
	points.Merge(extra.Data, byRow)
	clear(system.Data)
	linalg.Axpy(system.Data, light, b.gram.Data)
	l.features.addGram(context.Background(), alone, system, extra.Data)
	l.mul(alone, sums, extra, linalg.Plain)
	linalg.Axpy(sums.Data, light, b.sums)
	total := light*s.total + linalg.Dot(byRow, s.ones)
	for j, sum := range sums.Data {
		linalg.Axpy(system.Row(j)[j:], -sum/total, sums.Data[j:])
		system.Row(j)[j]++
	}
	if alone.Cholesky(system) != nil {
		clear(t) // the weights alone still give a direction of descent
		return
	}
	linalg.SolveUpper(linalg.Transpose, system, linalg.ColumnVector(t))
	linalg.SolveUpper(linalg.Plain, system, linalg.ColumnVector(t))
}
