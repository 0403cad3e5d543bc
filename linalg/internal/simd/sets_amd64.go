//go:build !purego

package simd

import "github.com/klauspost/cpuid/v2"

func vectorSets() []Set {
	if !cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		return nil
	}
	avx2 := Set{
		Name: "avx2", TileRows: 6, TileCols: 8, Lanes: 4,
		tiles: []tileFunc{tile4AVX2, tile8AVX2},
		pairs: []tileFunc{pair4AVX2, pair8AVX2},
		dot:   dotAVX2, axpy: axpyAVX2, dot4: dot4AVX2, axpy4: axpy4AVX2, symv4: symv4AVX2,
		copyRows: copyRowsAVX2, rotate: rotateAVX2, sweep: sweepAVX2, exp: expAVX2, transpose4: transpose4AVX2,
	}
	if !cpuid.CPU.Supports(cpuid.AVX512F) {
		return []Set{avx2}
	}
	return []Set{{
		Name: "avx512", TileRows: 8, TileCols: 24, Lanes: 8,
		tiles: []tileFunc{tile8AVX512, tile16AVX512, tile24AVX512},
		pairs: []tileFunc{pair8AVX512, pair16AVX512, pair24AVX512},
		dot:   dotAVX512, axpy: axpyAVX512, dot4: dot4AVX512, axpy4: axpy4AVX512, symv4: symv4AVX512,
		copyRows: copyRowsAVX512, rotate: rotateAVX512, sweep: sweepAVX512, exp: expAVX512, transpose4: transpose4AVX2,
	}, avx2}
}
