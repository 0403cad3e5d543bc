package simd

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"
)

// eachSet runs test on every set, with slices placed against a guard page on either side.
func eachSet[T Float](t *testing.T, test func(t *testing.T, random func(n int) []T)) {
	defer func(s Set) { Active = s }(Active)
	for _, Active = range Available {
		for _, atEnd := range []bool{false, true} {
			t.Run(fmt.Sprintf("%T/%s/atEnd=%v", T(0), Active.Name, atEnd), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(1, 2))
				test(t, func(n int) []T {
					x := guarded[T](t, n, atEnd)
					for i := range x {
						x[i] = T(rng.NormFloat64())
					}
					return x
				})
			})
		}
	}
}

func same[T Float](t *testing.T, what string, got, want []T) {
	t.Helper()
	tol := 1e-13
	if unsafe.Sizeof(T(0)) == 4 {
		tol = 1e-5
	}
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= tol*(1+math.Abs(float64(want[i])))) {
			t.Fatalf("%s, length %d: value %d is %v, want %v", what, len(want), i, got[i], want[i])
		}
	}
}

func four[T Float](a, b, c, d T) []T { return []T{a, b, c, d} }

func TestKernelsMatchTheirTwins(t *testing.T) {
	eachSet(t, vectorKernelsMatch(generic.Kernels))
	eachSet(t, vectorKernelsMatch(generic.single))
	eachSet(t, transposeMatches[float64])
	eachSet(t, transposeMatches[float32])
	eachSet(t, tilesMatch[float64])
	eachSet(t, tilesMatch[float32])
	eachSet(t, groupTilesMatch[float64])
	eachSet(t, groupTilesMatch[float32])
}

func vectorKernelsMatch[T Float](twin Kernels[T]) func(*testing.T, func(int) []T) {
	return func(t *testing.T, random func(int) []T) {
		for n := range 90 {
			lda := n + n%3
			a, x, y := random(3*lda+n), random(n), random(n)
			y2 := slices.Clone(y)
			same(t, "dot", []T{Dot(x, y)}, []T{dotGo(x, y)})
			same(t, "dot4", four(Dot4(a, lda, x)), four(dot4Go(a, lda, x)))
			Axpy(y, 0.3, x)
			axpyGo(y2, 0.3, x)
			same(t, "axpy", y, y2)
			Axpy4(a, lda, y, 1, -2, 3, 0.5)
			axpy4Go(a, lda, y2, 1, -2, 3, 0.5)
			same(t, "axpy4", y, y2)
			same(t, "symv4 sums", four(Symv4(a, lda, x, y, 2, 1, -1, 3)), four(symv4Go(a, lda, x, y2, 2, 1, -1, 3)))
			same(t, "symv4", y, y2)
			Exp(y, x, -1)
			twin.exp(y2, x, -1, twin.expTable)
			same(t, "exp", y, y2)
			copy(y, x)
			Matern(y, y, -1.3, 0.5, 2, 3)
			twin.matern(y2, x, -1.3, twin.expTable, 0.5, 2, 3)
			same(t, "matern", y, y2)
			for i, v := range x {
				r := min(math.Sqrt(max(-float64(v), 0)), 1.3)
				y2[i] = T((0.5 + 2*r + 3*r*r) * math.Exp(-r))
			}
			same(t, "matern's definition", y, y2)
			if n == 0 {
				continue
			}
			whole := x[:n&^(Of[T]().Lanes-1)]
			same(t, "excess", []T{Of[T]().excess(whole, 0.5)}, []T{excessGo(whole, 0.5)})
			if top := slices.Max(x); Exceeds(x, top) || !Exceeds(x, top-0.001) {
				t.Fatalf("length %d: the largest value, %v, is missed", n, top)
			}
			block, block2 := random(4*n), make([]T, 4*n)
			CopyRows(block, n, a, lda, 4, n)
			copyRowsGo(block2, n, a, lda, 4, n)
			same(t, "copyRows", block, block2)
		}
	}
}

func TestDoubleRoutinesMatchTheirTwins(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for n := range 75 {
			x, y := random(n), random(n)
			x2, y2 := slices.Clone(x), slices.Clone(y)
			Rotate(x, y, 0.6, 0.8)
			rotateGo(x2, y2, 0.6, 0.8)
			same(t, "rotate x", x, x2)
			same(t, "rotate y", y, y2)

			scale, sign := random(n), random(n)
			Sided(y, scale, sign, x, 3, 0.5)
			sidedGo(y2, scale, sign, x, 3, 0.5)
			same(t, "sided", y, y2)
			first, second := SidedSums(scale, sign, x, 0.7, 3, 0.5)
			first2, second2 := sidedSumsGo(scale, sign, x, 0.7, 3, 0.5)
			same(t, "sidedSums", []float64{first, second}, []float64{first2, second2})

			first, second = PoleSums(sign, x, 9, 0.5)
			first2, second2 = poleSumsGo(sign, x, 9, 0.5)
			same(t, "poleSums", []float64{first, second}, []float64{first2, second2})
			Quotients(y, scale, x, sign, 0.1)
			quotientsGo(y2, scale, x, sign, 0.1)
			same(t, "quotients", y, y2)

			single, single2 := guarded[float32](t, n, n%2 == 0), make([]float32, n)
			Narrow(single, x, 0.25)
			narrowGo(single2, x, 0.25)
			Widen(y, single)
			if widenGo(y2, single2); !slices.Equal(single, single2) || !slices.Equal(y, y2) {
				t.Fatalf("length %d: narrowed and widened to %v, want %v", n, y, y2)
			}

			z, cs := random((n%9+1)*SweepWidth), random(2*(n%9))
			z2 := slices.Clone(z)
			Sweep(z, cs)
			sweepGo(z2, cs)
			same(t, "sweep", z, z2)
		}
	})
}

func transposeMatches[T Float](t *testing.T, random func(int) []T) {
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
}

func tilesMatch[T Float](t *testing.T, random func(int) []T) {
	for width := Of[T]().Lanes; width <= Of[T]().TileCols; width += Of[T]().Lanes {
		for k := 1; k < 21; k++ {
			rows := []int{2, Of[T]().TileRows, 4, 3 * Of[T]().TileRows}[k/2%4]
			rs, cs, beta := k, 1, T(k%3)
			if k%2 == 0 {
				rs, cs = 1, rows
			}
			a, b, c := random(rows*k), random(k*width), random(rows*width)
			want := slices.Clone(c)
			tileGo[T](rows, width)(k, a, rs, cs, b, width, want, width, -1.5, beta, nil, 0, 1)
			defined := slices.Clone(c)
			for at := range defined {
				defined[at] *= beta
				for p := range k {
					defined[at] -= 1.5 * a[at/width*rs+p*cs] * b[p*width+at%width]
				}
			}
			same(t, "the twin's definition", want, defined)
			if beta == 0 {
				c[0] = T(math.NaN())
			}
			Tile(rows, width, k, a, rs, cs, b, width, c, width, -1.5, beta, c, 8)
			same(t, "tile", c, want)
		}
	}
}

// The twin of a group tile is tileGo on each place of a group in turn.
func groupTilesMatch[T Float](t *testing.T, random func(int) []T) {
	set := Of[T]()
	for width := set.Lanes; width <= set.TileCols; width += set.Lanes {
		for k := 1; k < 21; k++ {
			rows := []int{2, set.TileRows, 4, 3 * set.TileRows}[k/2%4]
			rs, cs := k*set.Group, set.Group
			if k%2 == 0 {
				rs, cs = set.Group, rows*set.Group
			}
			a, b, c := random(rows*k*set.Group), random(k*width), random(rows*width)
			want, wideB := slices.Clone(c), append(slices.Clone(b), 0)
			for i := 0; i < rows; i += 2 {
				for j := range width {
					var twin [4]T
					tileGo[T](2, 2)(k, a[i*rs+j%set.Group:], rs, cs, wideB[j:], width, twin[:], 2, 1, 0, nil, 0, 1)
					want[i*width+j], want[(i+1)*width+j] = want[i*width+j]+twin[0], want[(i+1)*width+j]+twin[2]
				}
			}
			GroupTile(rows, width, k, a, rs, cs, b, width, c, width, c, 8)
			same(t, "group tile", c, want)
			src, mix := random(rows*width), random(set.Group*set.Group)
			MixGroups(c, width, src, width, rows, width, mix)
			mixGroupsGo[T](set.Group)(want, width, src, width, rows, width, mix)
			same(t, "mixGroups", c, want)
		}
	}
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

func TestSingleExpIsWithinTwoUlps(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float32) {
		x, got := random(4000), random(4000)
		for i := range x[2000:] {
			x[i] *= 40
		}
		Exp(got, x, -1000)
		for i, v := range x {
			want := float32(math.Exp(float64(min(max(v, expSingleUnderflow), expSingleOverflow))))
			if ulps := int32(math.Float32bits(got[i]) - math.Float32bits(want)); ulps < -2 || ulps > 2 {
				t.Errorf("exp(%v) = %v, want %v", v, got[i], want)
			}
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
