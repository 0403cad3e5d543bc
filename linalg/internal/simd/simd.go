// Package simd holds every assembly routine, its Go twin, and the table that chooses
// between them. The functions here check bounds, which the assembly does not.
package simd

//go:generate go run ./gen

import (
	"math/bits"
	"os"
	"strings"
	"unsafe"
)

// SweepWidth is the row length that Sweep works on.
const SweepWidth = 32

// Float is a precision that routines exist in.
type Float interface{ float32 | float64 }

type tileFunc[T Float] func(k int, a []T, rs, cs int, b []T, ldb int, c []T, ldc int, alpha, beta T, ahead []T, pace, strips int)

// Kernels are the routines that exist in both precisions.
type Kernels[T Float] struct {
	// The product's register tile has TileRows rows, and a width that is a multiple
	// of Lanes up to TileCols.
	TileRows, TileCols, Lanes int
	Group                     int // see GroupTile

	tiles                  []tileFunc[T] // by width
	pairs                  []tileFunc[T] // tiles of two rows, for the bottom edge
	groupTiles, groupPairs []tileFunc[T]
	dot                    func(x, y []T) T
	axpy                   func(y []T, a T, x []T)
	dot4                   func(a []T, lda int, x []T) (s0, s1, s2, s3 T)
	axpy4                  func(a []T, lda int, y []T, c0, c1, c2, c3 T)
	symv4                  func(a []T, lda int, x, y []T, c0, c1, c2, c3 T) (s0, s1, s2, s3 T)
	copyRows               func(dst []T, ldd int, src []T, lds, rows, cols int)
	transpose4             func(dst []T, ldd int, src []T, lds, n int)
	mixGroups              func(dst []T, ldd int, src []T, lds, rows, cols int, mix []T)
	excess                 func(x []T, bar T) T
	exp                    func(dst, src []T, floor T, table []T)
	matern                 func(dst, src []T, floor T, table []T, c0, c1, c2 T)
	expTable               []T
}

// A Set is the routines for one instruction set.
type Set struct {
	Name string
	Kernels[float64]
	single Kernels[float32]

	rotate    func(x, y []float64, c, s float64)
	sweep     func(z, cs []float64)
	narrow    func(dst []float32, src []float64, shift float64)
	sided     func(dst, scale, sign, x []float64, positive, negative float64)
	poleSums  func(poles, weights []float64, origin, offset float64) (sum, slope float64)
	quotients func(dst, a, b, poles []float64, origin float64)
	sidedSums func(scale, x, d []float64, t, positive, negative float64) (first, second float64)
	widen     func(dst []float64, src []float32)
}

// Of returns the active kernels of a precision.
func Of[T Float]() *Kernels[T] {
	if unsafe.Sizeof(T(0)) == 4 {
		return (*Kernels[T])(unsafe.Pointer(&Active.single))
	}
	return (*Kernels[T])(unsafe.Pointer(&Active.Kernels))
}

// Available lists the sets that this CPU runs, fastest first.
var Available = append(vectorSets(), generic)

// Active is the set in use. Only tests change it.
var Active = choose(Available, os.Getenv("KERE_SIMD"))

// choose returns the fastest set no wider than the cap. An unknown cap is no cap.
func choose(sets []Set, limit string) Set {
	widths := map[string]int{"avx512": 512, "avx2": 256, "neon": 128, "simd128": 128, "generic": 64}
	most, capped := widths[strings.ToLower(strings.TrimSpace(limit))]
	for _, s := range sets {
		if !capped || widths[s.Name] <= most {
			return s
		}
	}
	return generic
}

// Tile sets C = alpha·A·B + beta·C for a C whose rows are a multiple of TileRows, or fewer
// and even, where A[i][p] = a[i·rs+p·cs] and p < k, k > 0. With beta = 0, C is not read.
// As a hint, it prefetches k·pace values of ahead for each strip of TileRows.
func Tile[T Float](rows, width, k int, a []T, rs, cs int, b []T, ldb int, c []T, ldc int, alpha, beta T, ahead []T, pace int) {
	set := Of[T]()
	_, _, _ = a[(rows-1)*rs+(k-1)*cs], b[(k-1)*ldb+width-1], c[(rows-1)*ldc+width-1]
	tile, strips := set.choose(set.tiles, set.pairs, rows, width)
	tile(k, a, rs, cs, b, ldb, c, ldc, alpha, beta, ahead, pace, strips)
}

// GroupTile adds A·B to C as Tile does, but each element of A is Group neighbouring values,
// of which column j of B meets number j mod Group.
func GroupTile[T Float](rows, width, k int, a []T, rs, cs int, b []T, ldb int, c []T, ldc int, ahead []T, pace int) {
	set := Of[T]()
	_, _, _ = a[(rows-1)*rs+(k-1)*cs+set.Group-1], b[(k-1)*ldb+width-1], c[(rows-1)*ldc+width-1]
	tile, strips := set.choose(set.groupTiles, set.groupPairs, rows, width)
	tile(k, a, rs, cs, b, ldb, c, ldc, 1, 1, ahead, pace, strips)
}

func (k *Kernels[T]) choose(tiles, pairs []tileFunc[T], rows, width int) (tile tileFunc[T], strips int) {
	byWidth := (width - 1) >> bits.TrailingZeros(uint(k.Lanes))
	if rows < k.TileRows {
		return pairs[byWidth], rows / 2
	}
	return tiles[byWidth], int(uint32(rows) / uint32(k.TileRows))
}

// MixGroups adds each group of a block of src, times the Group×Group matrix mix, to that of
// dst. The block's rows are whole vectors.
func MixGroups[T Float](dst []T, ldd int, src []T, lds, rows, cols int, mix []T) {
	set := Of[T]()
	_, _, _ = dst[(rows-1)*ldd+cols-1], src[(rows-1)*lds+cols-1], mix[set.Group*set.Group-1]
	set.mixGroups(dst, ldd, src, lds, rows, cols, mix)
}

// Dot returns Σ x[i]·y[i] over x.
func Dot[T Float](x, y []T) T { return Of[T]().dot(x, y[:len(x)]) }

// Axpy adds a·x to y.
func Axpy[T Float](y []T, a T, x []T) { Of[T]().axpy(y, a, x[:len(y)]) }

// Dot4 returns the dot products of x with four rows, lda apart.
func Dot4[T Float](a []T, lda int, x []T) (s0, s1, s2, s3 T) {
	return Of[T]().dot4(a[:3*lda+len(x)], lda, x)
}

// Axpy4 adds c0, …, c3 times four rows to y, in that order.
func Axpy4[T Float](a []T, lda int, y []T, c0, c1, c2, c3 T) {
	Of[T]().axpy4(a[:3*lda+len(y)], lda, y, c0, c1, c2, c3)
}

// Symv4 is Dot4 and Axpy4 in one pass over the rows. x and y must not overlap.
func Symv4[T Float](a []T, lda int, x, y []T, c0, c1, c2, c3 T) (s0, s1, s2, s3 T) {
	return Of[T]().symv4(a[:3*lda+len(x)], lda, x, y[:len(x)], c0, c1, c2, c3)
}

// Rotate sets x, y = c·x + s·y, c·y − s·x.
func Rotate(x, y []float64, c, s float64) { Active.rotate(x, y[:len(x)], c, s) }

// Sweep rotates rows i and i+1 of z by cs[2i], cs[2i+1], for i = 0, 1, ….
func Sweep(z, cs []float64) { Active.sweep(z[:(len(cs)/2+1)*SweepWidth], cs) }

// Exp sets dst[i] = exp(max(src[i], floor)). In single precision it stays within the normal numbers.
func Exp[T Float](dst, src []T, floor T) {
	Of[T]().exp(dst, src[:len(dst)], usable(floor), Of[T]().expTable)
}

// Matern sets dst[i] = (c0 + c1·r + c2·r²)·exp(−r), for r = √−src[i] kept from 0 to −floor.
func Matern[T Float](dst, src []T, floor, c0, c1, c2 T) {
	Of[T]().matern(dst, src[:len(dst)], usable(floor), Of[T]().expTable, c0, c1, c2)
}

func usable[T Float](floor T) T {
	if unsafe.Sizeof(floor) == 4 {
		return max(floor, expSingleUnderflow)
	}
	return max(floor, expUnderflow)
}

// Exceeds reports whether any value is above the bar, or NaN.
func Exceeds[T Float](x []T, bar T) bool {
	whole := len(x) &^ (Of[T]().Lanes - 1)
	return Of[T]().excess(x[:whole], bar)+excessGo(x[whole:], bar) != 0
}

// Sided sets dst[i] = k·scale[i]·x[i], where k is one of two values by the sign bit of sign[i].
func Sided(dst, scale, sign, x []float64, positive, negative float64) {
	Active.sided(dst, scale[:len(dst)], sign[:len(dst)], x[:len(dst)], positive, negative)
}

// SidedSums returns Σ k·scale·d·v and Σ k·scale·d², where v = x + t·d and k goes by its sign.
func SidedSums(scale, x, d []float64, t, positive, negative float64) (first, second float64) {
	return Active.sidedSums(scale[:len(x)], x, d[:len(x)], t, positive, negative)
}

// PoleSums returns Σ w²/(p − λ) and its derivative, for λ = origin + offset.
func PoleSums(poles, weights []float64, origin, offset float64) (sum, slope float64) {
	whole := len(poles) &^ (Active.Lanes - 1)
	sum, slope = Active.poleSums(poles[:whole], weights[:whole], origin, offset)
	restSum, restSlope := poleSumsGo(poles[whole:], weights[whole:], origin, offset)
	return sum + restSum, slope + restSlope
}

// Quotients sets dst[i] = a[i]·(b[i]/(poles[i] − origin)).
func Quotients(dst, a, b, poles []float64, origin float64) {
	Active.quotients(dst, a[:len(dst)], b[:len(dst)], poles[:len(dst)], origin)
}

// Narrow sets dst[i] = src[i] − shift, rounded to dst's precision.
func Narrow[T Float](dst []T, src []float64, shift float64) {
	if single, ok := any(&dst).(*[]float32); ok {
		Active.narrow(*single, src[:len(dst)], shift)
	} else if double := *any(&dst).(*[]float64); shift == 0 {
		copy(double, src[:len(dst)])
	} else {
		for i, v := range src[:len(dst)] {
			double[i] = v - shift
		}
	}
}

// Widen copies src to dst.
func Widen[T Float](dst []float64, src []T) {
	if single, ok := any(&src).(*[]float32); ok {
		Active.widen(dst, (*single)[:len(dst)])
	} else {
		copy(dst, (*any(&src).(*[]float64))[:len(dst)])
	}
}

// CopyRows copies a block of rows×cols values, both positive.
func CopyRows[T Float](dst []T, ldd int, src []T, lds, rows, cols int) {
	_, _ = dst[(rows-1)*ldd+cols-1], src[(rows-1)*lds+cols-1]
	Of[T]().copyRows(dst, ldd, src, lds, rows, cols)
}

// Transpose writes the transpose of the rows×cols block src to dst.
func Transpose[T Float](dst []T, ldd int, src []T, lds, rows, cols int) {
	if rows == 0 || cols == 0 {
		return
	}
	_, _ = dst[(cols-1)*ldd+rows-1], src[(rows-1)*lds+cols-1]
	for i := 0; i < rows; i++ {
		from := cols &^ 3
		if i >= rows&^3 {
			from = 0
		} else if i%4 == 0 {
			Of[T]().transpose4(dst[i:], ldd, src[i*lds:], lds, from)
		}
		for j := from; j < cols; j++ {
			dst[j*ldd+i] = src[i*lds+j]
		}
	}
}
