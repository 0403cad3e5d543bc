package mm

import (
	"math"
	"slices"
	"testing"

	"github.com/kere-go/kere/linalg"
)

// These count iterations, products and rows: each fails without a device that only saves time.

// dualIterations solves with the leading features of the eigenbasis as the factor.
func dualIterations(t *testing.T, f fixture, rank int, tellResidual bool, p Problem) int {
	n, phi := len(f.y), f.eigenbasis(t).Features.(dense)
	low := LowRank{F: phi.View(n-rank, 0, rank, n), Residual: make([]float64, n)}
	for j := 0; tellResidual && j < n-rank; j++ {
		for i, v := range phi.Row(j) {
			low.Residual[i] += v * v
		}
	}
	d, _ := NewDual(f.y, nil, f.v)
	if err := d.SetKernel(t.Context(), dense{f.k}, low); err != nil {
		t.Fatal(err)
	}
	s, err := d.Solve(t.Context(), []Problem{p}, Options{})
	if err != nil || !s[0].Converged {
		t.Fatalf("%+v did not converge: %v", p, err)
	}
	return s[0].Iterations
}

func TestTheDualReweighsAnExtremeLevel(t *testing.T) {
	// Under one weight for both sides, this takes over 100.
	if got := dualIterations(t, newFixture(2, 200, false), 30, true, Problem{Level: 0.999, Lambda: 0.1}); got > 50 {
		t.Errorf("%d iterations", got)
	}
}

func TestWhatTheFactorLeavesOutActsAsPenalty(t *testing.T) {
	f, p := newFixture(2, 200, false), Problem{Level: 0.9, Lambda: 1e-4}
	if with, without := dualIterations(t, f, 10, true, p), dualIterations(t, f, 10, false, p); with >= without {
		t.Errorf("%d iterations, and %d without the residual", with, without)
	}
}

func TestFoldsShareOnePassForTheirGramMatrices(t *testing.T) {
	phi, y := regression(90, 3)
	d, written, folds := designOf(phi), 0, [][]float64{ones(90), ones(90), ones(90)}
	write := d.Write
	d.Write = func(dst linalg.Matrix, rows []int) {
		written += len(rows)
		write(dst, rows)
	}
	for k, fold := range folds {
		clear(fold[30*k:][:30])
	}
	if _, err := NewNewton(t.Context(), y, d, folds...); err != nil || written != 90 {
		t.Errorf("%d rows were written out: %v", written, err)
	}
}

// noisy gives each element of Φᵀu an error in proportion to u, as rounding does.
type noisy struct{ Features }

func (f noisy) MulTransposed(dst, u linalg.Matrix) {
	f.Features.MulTransposed(dst, u)
	for k := range dst.Rows {
		size := math.Sqrt(linalg.Dot(u.Row(k), u.Row(k)))
		for j := range dst.Cols {
			dst.Row(k)[j] += 1e-4 * size * math.Sin(1e9*dst.At(k, j))
		}
	}
}

func TestRoundedProductsReachAGapBelowTheirError(t *testing.T) {
	phi, y := regression(300, 10)
	p, _ := NewNewton(t.Context(), y, designOf(phi))
	problem := []Problem{{Level: 0.8, Lambda: 0.01}}
	s, err := p.Solve(t.Context(), problem, Options{Tol: 1e-11, Rounded: noisy{dense{phi}}})
	if err != nil || !s[0].Converged || s[0].Iterations > 30 {
		t.Fatalf("the gap is %v after %d iterations: %v", s[0].Gap, s[0].Iterations, err)
	}
	assertSame(t, "fitted values", s[0].Fitted, solveNewton(t, y, designOf(phi), slices.Clone(problem))[0].Fitted, 1e-5)
}
