package auto

import (
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// A process is a Gaussian prior for a target of unit variance. With u a row's coordinates,
//
//	y = b + a(u)·(c + βᵀu + f(u) + g + ε),
//
// where b and c have variance 1, βⱼ has variance linear[j]², f has the kernel, g is shared by
// a group's rows, and ε is noise. Its posterior mean is a kernel ridge fit: the 0.5-expectile.
type process struct {
	kernel      learned.Kernel
	linear      []float64
	amplitude   []float64 // a(u) = Factor(amplitude, u)
	noise       float64   // ε has variance noise·Factor(noiseSlopes, u)/weight
	noiseSlopes []float64
	group       float64 // the variance of g
}

// A sample is a target on a table's rows.
type sample struct {
	*table
	y, weights []float64 // the weights have mean 1
	groups     []int     // nil if each row is its own
	folds      []int     // whole groups, from 0 up to foldCount
	foldCount  int
}

func (s *sample) together(i, j int) bool {
	return i == j || s.groups != nil && s.groups[i] == s.groups[j]
}

// units returns the number of some rows, but counts no group as more than so many.
func (s *sample) units(rows []int, perGroup int) int {
	if s.groups == nil {
		return len(rows)
	}
	return min(len(rows), perGroup*len(slices.Compact(slices.Sorted(slices.Values(pick(s.groups, rows))))))
}

// A block is some rows of a sample under a process, each divided by its amplitude.
type block struct {
	rows              []int
	u, points, linear linalg.Matrix // the last is (linear·u, 1, 1/a)
	amplitudes        []float64
	noises            []float64 // at a weight of 1
	learned.Scratch
}

var alone = linalg.On{Team: work.Alone()}

// A row of less weight is as good as absent, and would only cost digits.
const leastWeight = 1e-6

// set makes b the given rows.
func (b *block) set(s *sample, p *process, rows []int) {
	n, axes := len(rows), len(s.Axes)
	b.rows, b.amplitudes, b.noises = rows, slices.Grow(b.amplitudes[:0], n)[:n], slices.Grow(b.noises[:0], n)[:n]
	p.kernel.Project(b.points.Reuse(n, p.kernel.Width()), s.coordinates(&b.u, rows), &b.Scratch)
	b.linear.Reuse(n, axes+2)
	// Less noise than this is lost in the rounding error of the kernel.
	least := 1e-9 * (1 + p.kernel.Peak() + linalg.Dot(p.linear, p.linear))
	for i := range rows {
		u, f := b.u.Row(i), b.linear.Row(i)
		b.amplitudes[i], _ = learned.Factor(p.amplitude, u)
		factor, _ := learned.Factor(p.noiseSlopes, u)
		b.noises[i] = p.noise*factor + least
		for j, v := range u {
			f[j] = p.linear[j] * v
		}
		f[axes], f[axes+1] = 1, 1/b.amplitudes[i]
	}
}

// addRest adds all but the kernel to the upper triangle of the rows' covariance.
func (b *block) addRest(on linalg.On, a linalg.Matrix, s *sample, p *process) {
	f := linalg.Dense[float64](b.linear)
	linalg.MulUpper(on, linalg.Plain, linalg.Transpose, 1, f, f, 1, linalg.Dense[float64](a))
	for i, row := range b.rows {
		values := a.Row(i)
		values[i] += b.noises[i] / math.Max(s.weights[row], leastWeight)
		for j := i; s.groups != nil && j < len(values); j++ {
			if s.groups[row] == s.groups[b.rows[j]] {
				values[j] += p.group
			}
		}
	}
}

// setLinear writes the part of a cell that belongs to the weights of a block's linear features.
func (p *process) setLinear(c *learned.Cell, weights []float64) {
	axes := len(p.linear)
	c.Linear = each(axes, func(j int) float64 { return p.linear[j] * weights[j] })
	c.Constant, c.Intercept = weights[axes], weights[axes+1]
}

// place writes the points in which rows are near each other: each term's, times the root of its size.
func (p *process) place(dst, points linalg.Matrix) {
	for t := range p.kernel {
		from, to, size := p.kernel.Part(points, t), p.kernel.Part(dst, t), math.Sqrt(p.kernel[t].Size/p.kernel.Peak())
		for i := range from.Rows {
			row := to.Row(i)
			clear(row)
			linalg.Axpy(row[:len(row)-2], size, from.Row(i)[:len(row)-2])
		}
	}
}
