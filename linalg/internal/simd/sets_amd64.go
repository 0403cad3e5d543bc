//go:build !purego

package simd

import "github.com/klauspost/cpuid/v2"

func vectorSets() []Set {
	if !cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		return nil
	}
	if !cpuid.CPU.Supports(cpuid.AVX512F) {
		return []Set{avx2}
	}
	return []Set{avx512, avx2}
}
