package simd

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachSet runs test on every set, with slices placed against a guard page on either side.
func eachSet(t *testing.T, test func(t *testing.T, random func(n int) []float64)) {
	defer func(s Set) { Active = s }(Active)
	for _, Active = range Available {
		for _, atEnd := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/atEnd=%v", Active.Name, atEnd), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(1, 2))
				test(t, func(n int) []float64 {
					x := guarded(t, n, atEnd)
					for i := range x {
						x[i] = rng.NormFloat64()
					}
					return x
				})
			})
		}
	}
}

func same(t *testing.T, what string, got, want []float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= 1e-13*(1+math.Abs(want[i]))) {
			t.Fatalf("%s, length %d: value %d is %v, want %v", what, len(want), i, got[i], want[i])
		}
	}
}

func four(a, b, c, d float64) []float64 { return []float64{a, b, c, d} }

func TestVectorRoutinesMatchTheirTwins(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for n := range 75 {
			lda := n + n%3
			a, x, y := random(3*lda+n), random(n), random(n)
			x2, y2 := slices.Clone(x), slices.Clone(y)
			same(t, "dot", []float64{Dot(x, y)}, []float64{dotGo(x, y)})
			same(t, "dot4", four(Dot4(a, lda, x)), four(dot4Go(a, lda, x)))
			Axpy(y, 0.3, x)
			axpyGo(y2, 0.3, x)
			same(t, "axpy", y, y2)
			Axpy4(a, lda, y, 1, -2, 3, 0.5)
			axpy4Go(a, lda, y2, 1, -2, 3, 0.5)
			same(t, "axpy4", y, y2)
			same(t, "symv4 sums", four(Symv4(a, lda, x, y, 2, 1, -1, 3)), four(symv4Go(a, lda, x, y2, 2, 1, -1, 3)))
			same(t, "symv4", y, y2)
			Rotate(x, y, 0.6, 0.8)
			rotateGo(x2, y2, 0.6, 0.8)
			same(t, "rotate x", x, x2)
			same(t, "rotate y", y, y2)
			Exp(y, x, -1)
			expGo(y2, x, -1, expTable[:])
			same(t, "exp", y, y2)

			if n > 0 {
				block, block2 := random(4*n), make([]float64, 4*n)
				CopyRows(block, n, a, lda, 4, n)
				copyRowsGo(block2, n, a, lda, 4, n)
				same(t, "copyRows", block, block2)
			}

			z, cs := random((n%9+1)*SweepWidth), random(2*(n%9))
			z2 := slices.Clone(z)
			Sweep(z, cs)
			sweepGo(z2, cs)
			same(t, "sweep", z, z2)
		}
	})
}

func TestTransposeMatchesItsTwin(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for rows := 1; rows < 10; rows++ {
			for cols := 1; cols < 14; cols++ {
				src, dst := random(rows*cols), random(rows*cols)
				Transpose(dst, rows, src, cols, rows, cols)
				for i, v := range src {
					if dst[i%cols*rows+i/cols] != v {
						t.Fatalf("%d×%d: value %d is misplaced", rows, cols, i)
					}
				}
			}
		}
	})
}

func TestTilesMatchTheirTwin(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for width := Active.Lanes; width <= Active.TileCols; width += Active.Lanes {
			for k := 1; k < 21; k++ {
				rows := []int{2, Active.TileRows}[k/2%2]
				rs, cs, beta := k, 1, float64(k%3)
				if k%2 == 0 {
					rs, cs = 1, rows
				}
				a, b, c := random(rows*k), random(k*width), random(rows*width)
				// The twin's tile is 2×4, so it works on copies four columns wider.
				wideB, want := make([]float64, k*width+4), make([]float64, rows*(width+4))
				copy(wideB, b)
				for i := range rows {
					copy(want[i*(width+4):], c[i*width:][:width])
				}
				for i := 0; i < rows; i += 2 {
					for j := 0; j < width; j += 4 {
						tileGo(k, a[i*rs:], rs, cs, wideB[j:], width, want[i*(width+4)+j:], width+4, -1.5, beta, c, 8)
					}
				}
				if beta == 0 {
					c[0] = math.NaN()
				}
				Tile(rows, width, k, a, rs, cs, b, width, c, width, -1.5, beta, c, 8)
				for i := range rows {
					same(t, "tile", c[i*width:], want[i*(width+4):][:width])
				}
			}
		}
	})
}

// exactExp sums the series for x/1024 in 200 bits and squares ten times.
func exactExp(x float64) float64 {
	r := big.NewFloat(x / 1024).SetPrec(200)
	sum, term := big.NewFloat(1).SetPrec(200), big.NewFloat(1).SetPrec(200)
	for i := 1; i < 30; i++ {
		term.Quo(term.Mul(term, r), big.NewFloat(float64(i)))
		sum.Add(sum, term)
	}
	for range 10 {
		sum.Mul(sum, sum)
	}
	v, _ := sum.Float64()
	return v
}

func TestExpIsWithinOneUlp(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	x := []float64{0, 1e-300, -1e-300, 709.78, 709.79, -708.4, -745.1, -745.2}
	for range 1500 {
		x = append(x, rng.NormFloat64(), 1470*rng.Float64()-750, -700-50*rng.Float64())
	}
	var want []float64
	for _, v := range x {
		want = append(want, exactExp(v))
	}
	inf := math.Inf(1)
	x = append(x, 1e300, -1e300, inf, -inf, 1e5, -1e5, math.NaN())
	want = append(want, inf, 0, inf, 0, inf, 0)
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		got := random(len(x))
		Exp(got, x, -inf)
		for i, w := range want {
			if ulps := int64(math.Float64bits(got[i]) - math.Float64bits(w)); ulps < -1 || ulps > 1 {
				t.Errorf("exp(%v) = %v, want %v", x[i], got[i], w)
			}
		}
		if last := got[len(want)]; !math.IsNaN(last) {
			t.Errorf("exp(NaN) = %v", last)
		}
	})
}

func TestCapChoosesTheWidestSetBelowIt(t *testing.T) {
	x86, arm := []Set{{Name: "avx512"}, {Name: "avx2"}, generic}, []Set{{Name: "neon"}, generic}
	for _, c := range []struct {
		sets        []Set
		limit, want string
	}{
		{x86, "", "avx512"}, {x86, "AVX2", "avx2"}, {x86, "neon", "generic"}, {x86, "generic", "generic"},
		{x86[1:], "avx512", "avx2"}, {arm, "avx2", "neon"}, {arm, "generic", "generic"},
	} {
		if got := choose(c.sets, c.limit).Name; got != c.want {
			t.Errorf("cap %q chose %s, want %s", c.limit, got, c.want)
		}
	}
}
