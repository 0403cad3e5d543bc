//go:build purego || !(amd64 || arm64 || (wasm && go1.27))

package simd

func vectorSets() []Set { return nil }
