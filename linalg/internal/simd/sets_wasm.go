//go:build go1.27 && !purego

package simd

// An engine without vectors cannot load the module at all, so there is nothing to ask it.
func vectorSets() []Set { return []Set{simd128} }
