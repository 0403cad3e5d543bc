package simd

var generic = Set{
	Name: "generic", TileRows: 2, TileCols: 4, Lanes: 4,
	tiles: []tileFunc{tileGo},
	pairs: []tileFunc{tileGo},
	dot:   dotGo, axpy: axpyGo, dot4: dot4Go, axpy4: axpy4Go, symv4: symv4Go,
	copyRows: copyRowsGo, rotate: rotateGo, sweep: sweepGo, exp: expGo, transpose4: transpose4Go,
}

// tileGo holds a 2×4 tile, which with its operands fits 15 floating-point registers.
func tileGo(k int, a []float64, rs, cs int, b []float64, ldb int, c []float64, ldc int, alpha, beta float64, _ []float64, _ int) {
	var s00, s01, s02, s03, s10, s11, s12, s13 float64
	upper := a[:(k-1)*cs+1]
	lower := a[rs:][:len(upper)]
	for i, j := uint(0), 0; i < uint(len(upper)); i, j = i+uint(cs), j+ldb {
		row, u, v := b[j:j+4:j+4], upper[i], lower[i]
		s00, s01, s02, s03 = s00+u*row[0], s01+u*row[1], s02+u*row[2], s03+u*row[3]
		s10, s11, s12, s13 = s10+v*row[0], s11+v*row[1], s12+v*row[2], s13+v*row[3]
	}
	storeRow(c, alpha*s00, alpha*s01, alpha*s02, alpha*s03, beta)
	storeRow(c[ldc:], alpha*s10, alpha*s11, alpha*s12, alpha*s13, beta)
}

func storeRow(c []float64, s0, s1, s2, s3, beta float64) {
	c = c[:4]
	if beta != 0 {
		s0, s1, s2, s3 = s0+beta*c[0], s1+beta*c[1], s2+beta*c[2], s3+beta*c[3]
	}
	c[0], c[1], c[2], c[3] = s0, s1, s2, s3
}

func dotGo(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpyGo(y []float64, a float64, x []float64) {
	for i, v := range x[:len(y)] {
		y[i] += a * v
	}
}

func fourRows(a []float64, lda, n int) (r0, r1, r2, r3 []float64) {
	return a[:n], a[lda:][:n], a[2*lda:][:n], a[3*lda:][:n]
}

func dot4Go(a []float64, lda int, x []float64) (s0, s1, s2, s3 float64) {
	r0, r1, r2, r3 := fourRows(a, lda, len(x))
	for i, v := range x {
		s0 += r0[i] * v
		s1 += r1[i] * v
		s2 += r2[i] * v
		s3 += r3[i] * v
	}
	return s0, s1, s2, s3
}

func axpy4Go(a []float64, lda int, y []float64, c0, c1, c2, c3 float64) {
	r0, r1, r2, r3 := fourRows(a, lda, len(y))
	for i, v := range y {
		y[i] = v + c0*r0[i] + c1*r1[i] + c2*r2[i] + c3*r3[i]
	}
}

func symv4Go(a []float64, lda int, x, y []float64, c0, c1, c2, c3 float64) (s0, s1, s2, s3 float64) {
	axpy4Go(a, lda, y, c0, c1, c2, c3)
	return dot4Go(a, lda, x)
}

func copyRowsGo(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	for i := range rows {
		copy(dst[i*ldd:][:cols], src[i*lds:])
	}
}

func rotateGo(x, y []float64, c, s float64) {
	y = y[:len(x)]
	for i, v := range x {
		x[i], y[i] = c*v+s*y[i], c*y[i]-s*v
	}
}

func sweepGo(z, cs []float64) {
	for ; len(cs) >= 2; z, cs = z[SweepWidth:], cs[2:] {
		rotateGo(z[:SweepWidth], z[SweepWidth:], cs[0], cs[1])
	}
}

// transpose4Go transposes four rows of n values; n is a multiple of 4.
func transpose4Go(dst []float64, ldd int, src []float64, lds, n int) {
	r0, r1, r2, r3 := fourRows(src, lds, n)
	for j := range r0 {
		column := dst[j*ldd:][:4]
		column[0], column[1], column[2], column[3] = r0[j], r1[j], r2[j], r3[j]
	}
}
