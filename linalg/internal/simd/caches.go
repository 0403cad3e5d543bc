//go:build !purego

package simd

import "github.com/klauspost/cpuid/v2"

// Caches returns the bytes of a core's first two data caches, or −1 where they are not known.
func Caches() (first, second int) { return cpuid.CPU.Cache.L1D, cpuid.CPU.Cache.L2 }
