// Package simd holds every assembly routine, its Go twin, and the table that chooses
// between them. The functions here check bounds, which the assembly does not.
package simd

//go:generate go run ./gen

import (
	"os"
	"strings"
)

// SweepWidth is the row length that Sweep works on.
const SweepWidth = 32

type tileFunc func(k int, a []float64, rs, cs int, b []float64, ldb int, c []float64, ldc int, alpha, beta float64, ahead []float64, pace int)

// A Set is the routines for one instruction set.
type Set struct {
	Name string
	// The product's register tile has TileRows rows, and a width that is a multiple
	// of Lanes up to TileCols.
	TileRows, TileCols, Lanes int

	tiles      []tileFunc // by width
	pairs      []tileFunc // tiles of two rows, for the bottom edge
	dot        func(x, y []float64) float64
	axpy       func(y []float64, a float64, x []float64)
	dot4       func(a []float64, lda int, x []float64) (s0, s1, s2, s3 float64)
	axpy4      func(a []float64, lda int, y []float64, c0, c1, c2, c3 float64)
	symv4      func(a []float64, lda int, x, y []float64, c0, c1, c2, c3 float64) (s0, s1, s2, s3 float64)
	copyRows   func(dst []float64, ldd int, src []float64, lds, rows, cols int)
	rotate     func(x, y []float64, c, s float64)
	sweep      func(z, cs []float64)
	exp        func(dst, src []float64, floor float64, table []float64)
	transpose4 func(dst []float64, ldd int, src []float64, lds, n int)
}

// Available lists the sets that this CPU runs, fastest first.
var Available = append(vectorSets(), generic)

// Active is the set in use. Only tests change it.
var Active = choose(Available, os.Getenv("KERE_SIMD"))

// choose returns the fastest set no wider than the cap. An unknown cap is no cap.
func choose(sets []Set, limit string) Set {
	bits := map[string]int{"avx512": 512, "avx2": 256, "neon": 128, "generic": 64}
	most, capped := bits[strings.ToLower(strings.TrimSpace(limit))]
	for _, s := range sets {
		if !capped || bits[s.Name] <= most {
			return s
		}
	}
	return generic
}

// Tile sets C = alpha·A·B + beta·C for a C of 2 or TileRows rows, where
// A[i][p] = a[i·rs+p·cs] and p < k, k > 0. With beta = 0, C is not read.
// As a hint, it prefetches the first k·pace values of ahead.
func Tile(rows, width, k int, a []float64, rs, cs int, b []float64, ldb int, c []float64, ldc int, alpha, beta float64, ahead []float64, pace int) {
	last, byWidth := Active.TileRows-1, Active.tiles
	if rows == 2 {
		last, byWidth = 1, Active.pairs
	}
	_, _, _ = a[last*rs+(k-1)*cs], b[(k-1)*ldb+width-1], c[last*ldc+width-1]
	byWidth[uint32(width-1)/uint32(Active.Lanes)](k, a, rs, cs, b, ldb, c, ldc, alpha, beta, ahead, pace)
}

// Dot returns Σ x[i]·y[i] over x.
func Dot(x, y []float64) float64 { return Active.dot(x, y[:len(x)]) }

// Axpy adds a·x to y.
func Axpy(y []float64, a float64, x []float64) { Active.axpy(y, a, x[:len(y)]) }

// Dot4 returns the dot products of x with four rows, lda apart.
func Dot4(a []float64, lda int, x []float64) (s0, s1, s2, s3 float64) {
	return Active.dot4(a[:3*lda+len(x)], lda, x)
}

// Axpy4 adds c0, …, c3 times four rows to y, in that order.
func Axpy4(a []float64, lda int, y []float64, c0, c1, c2, c3 float64) {
	Active.axpy4(a[:3*lda+len(y)], lda, y, c0, c1, c2, c3)
}

// Symv4 is Dot4 and Axpy4 in one pass over the rows. x and y must not overlap.
func Symv4(a []float64, lda int, x, y []float64, c0, c1, c2, c3 float64) (s0, s1, s2, s3 float64) {
	return Active.symv4(a[:3*lda+len(x)], lda, x, y[:len(x)], c0, c1, c2, c3)
}

// Rotate sets x, y = c·x + s·y, c·y − s·x.
func Rotate(x, y []float64, c, s float64) { Active.rotate(x, y[:len(x)], c, s) }

// Sweep rotates rows i and i+1 of z by cs[2i], cs[2i+1], for i = 0, 1, ….
func Sweep(z, cs []float64) { Active.sweep(z[:(len(cs)/2+1)*SweepWidth], cs) }

// Exp sets dst[i] = exp(max(src[i], floor)).
func Exp(dst, src []float64, floor float64) {
	Active.exp(dst, src[:len(dst)], max(floor, expUnderflow), expTable[:])
}

// CopyRows copies a block of rows×cols values, both positive.
func CopyRows(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	_, _ = dst[(rows-1)*ldd+cols-1], src[(rows-1)*lds+cols-1]
	Active.copyRows(dst, ldd, src, lds, rows, cols)
}

// Transpose writes the transpose of the rows×cols block src to dst.
func Transpose(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	if rows == 0 || cols == 0 {
		return
	}
	_, _ = dst[(cols-1)*ldd+rows-1], src[(rows-1)*lds+cols-1]
	for i := 0; i < rows; i++ {
		from := cols &^ 3
		if i >= rows&^3 {
			from = 0
		} else if i%4 == 0 {
			Active.transpose4(dst[i:], ldd, src[i*lds:], lds, from)
		}
		for j := from; j < cols; j++ {
			dst[j*ldd+i] = src[i*lds+j]
		}
	}
}
