//go:build !purego

package simd

// Every arm64 CPU that Go supports has NEON.
func vectorSets() []Set {
	return []Set{{
		Name: "neon", TileRows: 6, TileCols: 8, Lanes: 2,
		tiles: []tileFunc{tile2NEON, tile4NEON, tile6NEON, tile8NEON},
		pairs: []tileFunc{pair2NEON, pair4NEON, pair6NEON, pair8NEON},
		dot:   dotNEON, axpy: axpyNEON, dot4: dot4NEON, axpy4: axpy4NEON, symv4: symv4NEON,
		copyRows: copyRowsNEON, rotate: rotateNEON, sweep: sweepNEON, exp: expNEON, transpose4: transpose4Go,
	}}
}
