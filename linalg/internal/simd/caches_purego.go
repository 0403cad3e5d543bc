//go:build purego

package simd

// Caches returns −1 for both: asking the CPU takes assembly.
func Caches() (first, second int) { return -1, -1 }
