package linalg

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

var methods = []EigenMethod{EigenAuto, EigenQR, EigenJacobi}

func symmetricOf(n int, element func(i, j int) float64) Matrix {
	a := New(n, n)
	for i := range n {
		for j := i; j < n; j++ {
			a.Set(i, j, element(i, j))
		}
	}
	a.mirrorUpper()
	return a
}

func tridiagonalOf(n int, diagonal, off func(i int) float64) Matrix {
	return symmetricOf(n, func(i, j int) float64 {
		switch j - i {
		case 0:
			return diagonal(i)
		case 1:
			return off(i)
		}
		return 0
	})
}

// withSpectrum hides the eigenvalues behind three random reflections.
func withSpectrum(rng *rand.Rand, n int, value func(i int) float64) Matrix {
	a := tridiagonalOf(n, value, func(int) float64 { return 0 })
	for range 3 {
		v, ha := random(rng, 1, n).Row(0), New(n, n)
		norm := Dot(v, v)
		h := symmetricOf(n, func(i, j int) float64 { return float64(1-min(j-i, 1)) - 2*v[i]*v[j]/norm })
		Gemm(Plain, Plain, 1, h, a, 0, ha)
		Gemm(Plain, Plain, 1, ha, h, 0, a)
	}
	a.mirrorUpper()
	return a
}

func rbfMatrix(n int) Matrix {
	x := random(rand.New(rand.NewPCG(1, 1)), n, 10)
	return symmetricOf(n, func(i, j int) float64 {
		a, b := x.Row(i), x.Row(j)
		return math.Exp(-(Dot(a, a) + Dot(b, b) - 2*Dot(a, b)) / 20)
	})
}

func hardMatrices(rng *rand.Rand, n int) map[string]Matrix {
	one := func(int) float64 { return 1 }
	noise := func(by float64) Matrix {
		return symmetricOf(n, func(_, _ int) float64 { return by * rng.NormFloat64() })
	}
	grade := func(i int) float64 { return math.Pow(1e-20, float64(i)/float64(n)) }
	return map[string]Matrix{
		"random": noise(1), "huge": noise(1e150), "tiny": noise(1e-150), "zero": noise(0), "rbf": rbfMatrix(n),
		"identity":  tridiagonalOf(n, one, func(int) float64 { return 0 }),
		"ones":      symmetricOf(n, func(_, _ int) float64 { return 1 }),
		"toeplitz":  tridiagonalOf(n, func(int) float64 { return 0 }, one),
		"clustered": withSpectrum(rng, n, func(i int) float64 { return float64(i%3) - 1 + 1e-14*rng.Float64() }),
		"low rank":  withSpectrum(rng, n, func(i int) float64 { return float64(max(n/4-i, 0)) }),
		"geometric": withSpectrum(rng, n, grade),
		"graded":    symmetricOf(n, func(i, j int) float64 { return grade(i) * grade(j) * rng.NormFloat64() }),
		"rising":    symmetricOf(n, func(i, j int) float64 { return grade(n-i) * grade(n-j) * rng.NormFloat64() }),
		"wilkinson": tridiagonalOf(n, func(i int) float64 { return math.Abs(float64(i - n/2)) }, one),
		"glued": tridiagonalOf(n, func(i int) float64 { return math.Abs(float64(i%21 - 10)) },
			func(i int) float64 { return math.Pow(1e-9, float64(i%21/20)) }),
	}
}

func oneNorm(a Matrix) (norm float64) {
	for j := range a.Cols {
		sum := 0.0
		for i := range a.Rows {
			sum += math.Abs(a.At(i, j))
		}
		norm = max(norm, sum)
	}
	return norm
}

// eigenErrors returns ‖AU − UD‖/(nε‖A‖) and ‖UᵀU − I‖/(nε), with ε = 2⁻⁵³.
func eigenErrors(a Matrix, values []float64, vectors Matrix) (residual, skew float64) {
	n := a.Rows
	u, au, utu := vectors.Transposed(), New(n, n), New(n, n)
	Gemm(Plain, Plain, 1, a, u, 0, au)
	Gemm(Transpose, Plain, 1, u, u, 0, utu)
	for i := range n {
		utu.Row(i)[i]--
		for j, v := range values {
			au.Row(i)[j] -= u.At(i, j) * v
		}
	}
	unit := float64(max(n, 1)) * epsilon / 2
	return oneNorm(au) / max(oneNorm(a), 1e-300) / unit, oneNorm(utu) / unit
}

func TestEigenOnHardMatrices(t *testing.T) {
	eachDispatch(t, func(t *testing.T, rng *rand.Rand) {
		sizes := []int{0, 1, 2, 3, 4, 5, 7, 8, 9, 23, 24, 25, 26, 31, 32, 33, 49, 65}
		if !testing.Short() {
			sizes = append(sizes, 47, 48, 63, 64, 95, 96, 97)
			if Dispatch() != "generic" {
				sizes = append(sizes, 199, 201, 385)
			}
		}
		worst := map[EigenMethod][2]float64{}
		for _, n := range sizes {
			matrices := hardMatrices(rng, n)
			for _, name := range slices.Sorted(maps.Keys(matrices)) {
				for _, method := range methods {
					a := matrices[name]
					values, vectors, err := Eigen(t.Context(), a, method)
					if err != nil {
						t.Fatalf("%s, %s, n = %d: %v", method, name, n, err)
					}
					residual, skew := eigenErrors(a, values, vectors)
					if !(residual < 20 && skew < 20) || !slices.IsSorted(values) {
						t.Errorf("%s, %s, n = %d: residual %.1f, orthogonality %.1f", method, name, n, residual, skew)
					}
					worst[method] = [2]float64{max(worst[method][0], residual), max(worst[method][1], skew)}
				}
			}
		}
		for method, w := range worst {
			t.Logf("%s: worst residual %.1f, orthogonality %.1f", method, w[0], w[1])
		}
	})
}

func TestEigenvaluesOfTheSecondDifference(t *testing.T) {
	const n = 90
	a := tridiagonalOf(n, func(int) float64 { return 2 }, func(int) float64 { return -1 })
	for _, method := range methods {
		values, _, err := Eigen(t.Context(), a, method)
		if err != nil {
			t.Fatal(err)
		}
		for i, v := range values {
			if want := 2 - 2*math.Cos(float64(i+1)*math.Pi/(n+1)); math.Abs(v-want) > 1e-13 {
				t.Errorf("%s: eigenvalue %d is %v, want %v", method, i, v, want)
			}
		}
	}
}

// countBelow returns how many eigenvalues are below x, from the signs of the pivots
// of A − xI in 300-bit arithmetic.
func countBelow(a Matrix, x float64) (count int) {
	n := a.Rows
	m := make([]*big.Float, n*n)
	for i := range m {
		m[i] = big.NewFloat(a.Data[i]).SetPrec(300)
	}
	for k := range n {
		pivot := m[k*n+k].Sub(m[k*n+k], big.NewFloat(x))
		if pivot.Sign() < 0 {
			count++
		}
		for i := k + 1; i < n; i++ {
			factor := new(big.Float).Quo(m[k*n+i], pivot)
			for j := i; j < n; j++ {
				m[i*n+j].Sub(m[i*n+j], new(big.Float).Mul(factor, m[k*n+j]))
			}
		}
	}
	return count
}

func TestJacobiKeepsRelativeAccuracyOnGradedMatrices(t *testing.T) {
	const n = 30
	rng := rand.New(rand.NewPCG(5, 5))
	core, order := positiveDefinite(rng, n), rng.Perm(n)
	for _, decades := range []float64{8, 16, 32} {
		grade := func(i int) float64 { return math.Pow(10, -decades/2*float64(order[i])/(n-1)) }
		a := symmetricOf(n, func(i, j int) float64 { return grade(i) * core.At(i, j) * grade(j) })
		for _, method := range methods {
			values, _, err := Eigen(t.Context(), a, method)
			if err != nil {
				t.Fatal(err)
			}
			digits := 15.0
			for i, v := range values {
				for digits > 0 {
					if slack := math.Abs(v) * math.Pow(10, -digits); countBelow(a, v-slack) <= i && countBelow(a, v+slack) > i {
						break
					}
					digits--
				}
			}
			t.Logf("%s over %v decades: every eigenvalue has %v correct digits", method, decades, digits)
			if method == EigenJacobi && digits < 13 {
				t.Errorf("only %v digits", digits)
			}
		}
	}
}

func TestEigenRefusesBadInput(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, method := range methods {
		a := rbfMatrix(40)
		if _, _, err := Eigen(cancelled, a, method); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: a cancelled context gave %v", method, err)
		}
		a.Set(3, 7, math.NaN())
		if _, _, err := Eigen(t.Context(), a, method); err == nil || err.Error() != "row 3, column 7 is NaN" {
			t.Errorf("%s: NaN gave %v", method, err)
		}
	}
	if _, _, err := Eigen(t.Context(), New(2, 3), ""); err == nil {
		t.Error("a 2×3 matrix was accepted")
	}
}

func TestTridiagonalIsSimilarToItsMatrix(t *testing.T) {
	for _, n := range []int{0, 1, 2, 3, 25, 90} {
		a := rbfMatrix(n)
		q, middle := a.Clone(), New(n, n)
		diagonal, offDiagonal, err := Tridiagonal(t.Context(), q)
		if err != nil {
			t.Fatal(err)
		}
		for i, v := range diagonal {
			if middle.Set(i, i, v); i+1 < n {
				middle.Set(i, i+1, offDiagonal[i])
			}
		}
		middle.mirrorUpper()
		assertClose(t, "QᵀTQ", naive(Transpose, Plain, q, naive(Plain, Plain, middle, q)), a, 1e-12)
		middle.setIdentity()
		assertClose(t, "QQᵀ", naive(Plain, Transpose, q, q), middle, 1e-13)
	}
}
