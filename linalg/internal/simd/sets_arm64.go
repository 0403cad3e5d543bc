//go:build !purego

package simd

// Every arm64 CPU that Go supports has NEON.
func vectorSets() []Set { return []Set{neon} }
