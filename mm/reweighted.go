package mm

import (
	"math"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// At an extreme level no single weight can stand in for w(r), and conjugate directions
// need about √(ω/(1−ω)) times more iterations. Such a column fits its ridge regression
// under the weights of its current signs, which makes the step nearly Newton's. That costs
// a Cholesky factor for each iteration, but few rows are on the heavy side.

const (
	extremeRatio      = 8    // of the two weights; it takes in the levels 0.1 and 0.9
	heavyShare        = 0.25 // of the rows, which lie on the heavy side at those levels
	iterationOverhead = 1e5  // operations that an iteration costs however small the problem
)

// Reweighs reports whether Dual takes such steps at a level, with a factor of some rank
// on so many points: whether they cost less than the products with K that they save.
func Reweighs(level float64, rank, points int) bool {
	r, n := float64(rank), float64(points)
	ratio := max(level, 1-level) / min(level, 1-level)
	return ratio >= extremeRatio && r*r*(r+heavyShare*n) < 2*n*n*math.Sqrt(ratio/9)+iterationOverhead
}

type reweighSpace struct{ system, rows, sums linalg.Matrix }

// solveReweighted overwrites t with (I + G)⁻¹t, where G is the features' centred Gram
// matrix under the column's weights.
func (l *lowRankRidge) solveReweighted(t []float64, c *column, s *split, points Points) {
	const chunk = 96
	rank, b, alone := len(t), &l.bases[c.Split], linalg.On{Team: work.Alone()}
	space, _ := l.spaces.Get().(*reweighSpace)
	if space == nil {
		space = new(reweighSpace)
	}
	defer l.spaces.Put(space)
	system, rows, sums := space.system.Reuse(rank, rank), space.rows.Reuse(chunk, rank), space.sums.Reuse(1, rank)
	light := min(c.trust[0], c.trust[1])
	clear(system.Data)
	clear(sums.Data)
	linalg.Axpy(system.Data[:rank*rank], light, b.gram.Data)
	linalg.Axpy(sums.Row(0), light, b.sums)
	total, held := light*s.total, 0
	for i, v := range s.weights {
		extra := v * (c.trust.of(c.Coef[i]) - light)
		if extra == 0 {
			continue
		}
		features := l.ft.Row(points[i])
		clear(rows.Row(held))
		linalg.Axpy(rows.Row(held), math.Sqrt(extra), features)
		linalg.Axpy(sums.Row(0), extra, features)
		if total, held = total+extra, held+1; held == chunk {
			alone.AddGram(linalg.Transpose, rows, system)
			held = 0
		}
	}
	alone.AddGram(linalg.Transpose, rows.View(0, 0, held, rank), system)
	for j, sum := range sums.Row(0) {
		linalg.Axpy(system.Row(j), -sum/total, sums.Row(0))
		system.Row(j)[j]++
	}
	if alone.Cholesky(system) != nil {
		clear(t) // the weights alone still give a direction of descent
		return
	}
	linalg.SolveUpper(linalg.Transpose, system, linalg.ColumnVector(t))
	linalg.SolveUpper(linalg.Plain, system, linalg.ColumnVector(t))
}
