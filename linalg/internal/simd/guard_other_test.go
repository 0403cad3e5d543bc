//go:build !unix

package simd

import "testing"

func guarded[T Float](_ *testing.T, n int, _ bool) []T { return make([]T, n) }
