package auto

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

var errSingular = errors.New("the learned kernel matrix is singular to rounding error; a plain fit may serve")

// A ridge is a fit of all rows on few features: a process's linear ones, and its kernel at some
// landmark rows. It minimises Σ vᵢ·(yᵢ − Fᵢ·β)² + βᵀPβ, where vᵢ is one over the row's noise, and
// P is the landmarks' kernel matrix beside an identity.
type ridge struct {
	*sample
	p         *process
	landmarks block
	spaces    work.FreeList[block]
}

const ridgeChunk, ridgePart = 256, 64

func newRidge(s *sample, p *process, landmarks []int) *ridge {
	r := &ridge{sample: s, p: p}
	r.landmarks.set(s, p, landmarks)
	return r
}

func (r *ridge) width() int { return len(r.landmarks.rows) + len(r.Axes) + 2 }

// features writes each row's F and then its y, all times √v if weighted.
func (r *ridge) features(team *work.Team, dst linalg.Matrix, rows []int, weighted bool) {
	m := len(r.landmarks.rows)
	team.For(ceilDiv(len(rows), ridgePart), func(task int) {
		b, from := r.spaces.Get(), task*ridgePart
		defer r.spaces.Put(b)
		b.set(r.sample, r.p, rows[from:min(from+ridgePart, len(rows))])
		r.p.kernel.Cross(dst.View(from, 0, len(b.rows), m), b.points, r.landmarks.points, &b.Scratch)
		for i, row := range b.rows {
			f, by := dst.Row(from+i), b.amplitudes[i]
			f[m+copy(f[m:], b.linear.Row(i))] = r.y[row] / by
			if weighted {
				by = math.Sqrt(r.weights[row] / (b.noises[i] + r.groupNoise()))
			}
			linalg.Axpy(f, by-1, f)
		}
	})
}

// groupNoise stands in for the groups' own effects, which a ridge has no features for.
func (r *ridge) groupNoise() float64 {
	if r.groups == nil {
		return 0
	}
	return r.p.group
}

// gram returns the upper triangle of Σ v·(F, y)ᵀ(F, y) over some rows.
func (r *ridge) gram(ctx context.Context, rows []int, progress func(rows int)) linalg.Matrix {
	on, size := linalg.On{Team: work.TeamOf(ctx)}, r.width()+1
	gram, space := linalg.New(size, size), linalg.New(min(ridgeChunk, len(rows)), size)
	for chunk := range slices.Chunk(rows, ridgeChunk) {
		if ctx.Err() != nil {
			break
		}
		f := space.View(0, 0, len(chunk), size)
		r.features(on.Team, f, chunk, true)
		linalg.MulUpper(on, linalg.Transpose, linalg.Plain, 1, linalg.Dense[float64](f), linalg.Dense[float64](f), 1, linalg.Dense[float64](gram))
		progress(len(chunk))
	}
	return gram
}

// solve returns β for a gram matrix, which it overwrites.
func (r *ridge) solve(on linalg.On, gram, penalty linalg.Matrix) ([]float64, error) {
	m, size := penalty.Rows, r.width()
	a, beta := gram.View(0, 0, size, size), each(size, func(j int) float64 { return gram.At(j, size) })
	for j := range size {
		if j < m {
			linalg.Axpy(a.Row(j)[:m], 1, penalty.Row(j))
		} else {
			a.Row(j)[j]++
		}
		a.Row(j)[j] *= 1 + 1e-12 // the rounding error of the sums
	}
	if on.Cholesky(a) != nil {
		return nil, errSingular
	}
	on.SolveUpper(linalg.Transpose, a, linalg.ColumnVector(beta))
	on.SolveUpper(linalg.Plain, a, linalg.ColumnVector(beta))
	return beta, nil
}

// fit returns the fit on all rows. It also returns, for each row, its fitted value without fold
// 0, without fold 1, and so on, and last with them all.
func (r *ridge) fit(ctx context.Context, progress func(float64)) (cell learned.Cell, fitted linalg.Matrix, err error) {
	on, n, size, m, done := linalg.On{Team: work.TeamOf(ctx)}, len(r.y), r.width(), len(r.landmarks.rows), 0
	all := upTo(n)
	grams := each(r.foldCount, func(fold int) linalg.Matrix {
		return r.gram(ctx, where(all, func(row int) bool { return r.folds[row] == fold }), func(rows int) {
			done += rows
			progress(0.8 * float64(done) / float64(n))
		})
	})
	penalty, betas, sum := linalg.New(m, m), linalg.New(r.foldCount+1, size), linalg.New(size+1, size+1)
	r.p.kernel.Cross(penalty, r.landmarks.points, r.landmarks.points, &r.landmarks.Scratch)
	for j := range m {
		penalty.Row(j)[j] *= 1 + 1e-9
	}
	for without := range betas.Rows {
		if err := ctx.Err(); err != nil {
			return cell, fitted, err
		}
		clear(sum.Data)
		for fold, gram := range grams {
			if fold != without {
				linalg.Axpy(sum.Data, 1, gram.Data)
			}
		}
		beta, err := r.solve(on, sum, penalty)
		if err != nil {
			return cell, fitted, err
		}
		copy(betas.Row(without), beta)
	}
	fitted, space := linalg.New(n, betas.Rows), linalg.New(min(ridgeChunk, n), size+1)
	for from := 0; from < n && ctx.Err() == nil; from += ridgeChunk {
		count := min(ridgeChunk, n-from)
		r.features(on.Team, space, all[from:][:count], false)
		on.Gemm(linalg.Plain, linalg.Transpose, 1, space.View(0, 0, count, size), betas, 0, fitted.View(from, 0, count, betas.Rows))
		progress(0.8 + 0.2*float64(from)/float64(n))
	}
	beta := betas.Row(r.foldCount)
	cell = learned.Cell{Rows: slices.Clone(r.landmarks.rows), Coef: slices.Clone(beta[:m])}
	r.p.setLinear(&cell, beta[m:])
	return cell, fitted, ctx.Err()
}

// heldOut returns each row's value without its own fold.
func (s *sample) heldOut(fitted linalg.Matrix) []float64 {
	return each(fitted.Rows, func(i int) float64 { return fitted.At(i, s.folds[i]) })
}

// additive fits a sum of one function of each column: the ridge without a kernel, at the
// penalty with the least held-out loss. It returns that fit, and its held-out values.
func additive(ctx context.Context, s *sample) (cell learned.Cell, heldOut []float64, err error) {
	least := math.Inf(1)
	for _, noise := range []float64{30, 1000, 30000} {
		own, fitted, err := newRidge(s, &process{linear: slices.Repeat([]float64{1}, len(s.Axes)), noise: noise}, nil).fit(ctx, func(float64) {})
		if err != nil {
			return cell, nil, err
		}
		values := s.heldOut(fitted)
		loss := s.loss(values)
		if loss >= least {
			break
		}
		least, cell, heldOut = loss, own, values
	}
	return cell, heldOut, nil
}

// loss returns the mean squared error of predictions.
func (s *sample) loss(values []float64) float64 {
	return mean(each(len(values), func(i int) float64 { return square(s.y[i] - values[i]) }), s.weights)
}
