package main

import "fmt"

// routines emits everything. The Go twins in package simd say what each computes.
func (m *machine) routines() {
	for vectors := 1; vectors <= m.tileVecs; vectors++ {
		m.tile("tile", m.tileRows, vectors)
		m.tile("pair", 2, vectors)
	}
	m.dot()
	m.axpy()
	m.fourRows("dot4", true, false)
	m.fourRows("axpy4", false, true)
	m.fourRows("symv4", true, true)
	m.copyRows()
	m.rotate()
	m.sweep()
	m.exp()
	if x, ok := m.isa.(x86); ok && m.lanes == 4 {
		x.transpose4(m)
	}
}

func (m *machine) tile(name string, rows, vectors int) {
	m.begin(fmt.Sprint(name, vectors*m.lanes),
		"k int, a []float64, rs int, cs int, b []float64, ldb int, c []float64, ldc int, alpha float64, beta float64, ahead []float64, pace int")
	k, a, rs, cs := m.arg("k"), m.arg("a"), m.stride("rs"), m.stride("cs")
	b, ldb, c, ldc := m.arg("b"), m.stride("ldb"), m.arg("c"), m.stride("ldc")
	width := 8 * m.lanes
	sum := func(i, j int) int { return i*vectors + j }
	bVec := rows * vectors
	aVec := bVec + vectors

	// One pointer serves three rows of a, through scaled indexing.
	bases := []string{a}
	for i := 3; i < rows; i += 3 {
		next := m.register()
		m.addScaled(m, next, bases[len(bases)-1], rs, 2)
		m.addScaled(m, next, next, rs, 1)
		bases = append(bases, next)
	}
	for v := range rows * vectors {
		m.zero(m, v)
	}
	scratch := m.arg("c")
	m.jumpIfBelow(m, k, 16, "fetched") // too short to hide the wait for C
	for range rows {
		for offset := 0; offset < vectors*width; offset += 64 {
			m.prefetch(m, at(scratch, offset), 1)
		}
		m.prefetch(m, at(scratch, vectors*width-8), 1)
		m.addScaled(m, scratch, scratch, ldc, 1)
	}
	m.label("fetched")
	// The caller's next operand is fetched meanwhile, pace values a step.
	ahead, pace := scratch, ldc
	m.loadArg(m, ahead, m.args["ahead"])
	m.loadArg(m, pace, m.args["pace"])
	m.shiftLeft(m, pace, 3)
	step := func() {
		m.prefetch(m, at(ahead, 0), 2)
		m.addScaled(m, ahead, ahead, pace, 1)
		for j := range vectors {
			m.load(m, bVec+j, at(b, j*width))
		}
		for i := range rows {
			m.broadcast(m, aVec+i%2, address{base: bases[i/3], index: rs, scale: i % 3})
			for j := range vectors {
				m.op("fma", sum(i, j), aVec+i%2, bVec+j)
			}
		}
		m.addScaled(m, b, b, ldb, 1)
		for _, base := range bases {
			m.addScaled(m, base, base, cs, 1)
		}
	}
	m.repeat("unrolled", k, 4, func() { step(); step(); step(); step() })
	m.repeat("single", k, 1, step)

	m.loadArg(m, ldc, m.args["ldc"])
	m.shiftLeft(m, ldc, 3)
	alpha, beta := aVec, aVec+1
	m.broadcastArg(m, alpha, m.args["alpha"])
	m.broadcastArg(m, beta, m.args["beta"])
	finish := func(add bool) {
		for i := range rows {
			for j := range vectors {
				m.op("mul", sum(i, j), sum(i, j), alpha)
				if add {
					m.load(m, bVec+j, at(c, j*width))
					m.op("fma", sum(i, j), beta, bVec+j)
				}
				m.store(m, sum(i, j), at(c, j*width))
			}
			m.addScaled(m, c, c, ldc, 1)
		}
		m.leave(m)
	}
	m.loadArg(m, scratch, m.args["beta"])
	m.shiftLeft(m, scratch, 1) // drop the sign
	m.jumpIfZero(m, scratch, "overwrite")
	finish(true)
	m.label("overwrite")
	finish(false)
}

func (m *machine) dot() {
	m.begin("dot", "x []float64, y []float64", "sum")
	x, y, n := m.arg("x"), m.arg("y"), m.arg("len(x)")
	for u := range 4 {
		m.zero(m, u)
	}
	m.each(n, 4, []string{x, y}, func(u, offset int) {
		m.load(m, 4, at(x, offset))
		m.load(m, 5, at(y, offset))
		m.op("fma", u, 4, 5)
	})
	m.op("add", 0, 0, 1)
	m.op("add", 2, 2, 3)
	m.op("add", 0, 0, 2)
	m.returnSum(m, 0, 1, m.args["sum"])
	m.leave(m)
}

func (m *machine) axpy() {
	m.begin("axpy", "y []float64, a float64, x []float64")
	y, x, n := m.arg("y"), m.arg("x"), m.arg("len(y)")
	m.broadcastArg(m, 0, m.args["a"])
	m.each(n, 4, []string{x, y}, func(_, offset int) {
		m.load(m, 1, at(x, offset))
		m.load(m, 2, at(y, offset))
		m.op("fma", 2, 0, 1)
		m.store(m, 2, at(y, offset))
	})
	m.leave(m)
}

// fourRows reads four rows once, to take their dot products with x, to add a
// combination of them to y, or both.
func (m *machine) fourRows(name string, dots, combine bool) {
	const sum, coef, xVec, yVec, aVec = 0, 8, 12, 13, 14
	params, length := "a []float64, lda int", "len(y)"
	var results []string
	if dots {
		params, length = params+", x []float64", "len(x)"
		results = []string{"s0", "s1", "s2", "s3"}
	}
	if combine {
		params += ", y []float64, c0 float64, c1 float64, c2 float64, c3 float64"
	}
	m.begin(name, params, results...)
	n, lda := m.arg(length), m.stride("lda")
	pointers := []string{m.arg("a")}
	for r := 1; r < 4; r++ {
		pointers = append(pointers, m.register())
		m.addScaled(m, pointers[r], pointers[r-1], lda, 1)
	}
	var x, y string
	if dots {
		x = m.arg("x")
		pointers = append(pointers, x)
		for v := range 8 {
			m.zero(m, sum+v)
		}
	}
	if combine {
		y = m.arg("y")
		pointers = append(pointers, y)
		for r := range 4 {
			m.broadcastArg(m, coef+r, m.args[fmt.Sprint("c", r)])
		}
	}
	m.each(n, 2, pointers, func(u, offset int) {
		if dots {
			m.load(m, xVec, at(x, offset))
		}
		if combine {
			m.load(m, yVec, at(y, offset))
		}
		for r := range 4 {
			m.load(m, aVec, at(pointers[r], offset))
			if dots {
				m.op("fma", sum+4*u+r, aVec, xVec)
			}
			if combine {
				m.op("fma", yVec, aVec, coef+r)
			}
		}
		if combine {
			m.store(m, yVec, at(y, offset))
		}
	})
	for r, result := range results {
		m.op("add", sum+r, sum+r, sum+4+r)
		m.returnSum(m, sum+r, aVec, m.args[result])
	}
	m.leave(m)
}

func (m *machine) copyRows() {
	m.begin("copyRows", "dst []float64, ldd int, src []float64, lds int, rows int, cols int")
	dstRow, ldd, srcRow, lds, rows := m.arg("dst"), m.stride("ldd"), m.arg("src"), m.stride("lds"), m.arg("rows")
	dst, src, n := m.register(), m.register(), m.register()
	m.repeat("row", rows, 1, func() {
		m.copyRegister(m, dst, dstRow)
		m.copyRegister(m, src, srcRow)
		m.loadArg(m, n, m.args["cols"])
		m.each(n, m.tileVecs, []string{dst, src}, func(u, offset int) {
			m.load(m, u, at(src, offset))
			m.store(m, u, at(dst, offset))
		})
		m.addScaled(m, dstRow, dstRow, ldd, 1)
		m.addScaled(m, srcRow, srcRow, lds, 1)
	})
	m.leave(m)
}

// givens sets first = c·x + s·y and x = c·y − s·x, and overwrites y.
func (m *machine) givens(first, x, y, c, s int) {
	m.op("mul", first, s, y)
	m.op("fma", first, c, x)
	m.op("mul", y, c, y)
	m.op("fms", y, s, x)
	m.move(m, x, y)
}

func (m *machine) rotate() {
	m.begin("rotate", "x []float64, y []float64, c float64, s float64")
	x, y, n := m.arg("x"), m.arg("y"), m.arg("len(x)")
	m.broadcastArg(m, 0, m.args["c"])
	m.broadcastArg(m, 1, m.args["s"])
	m.each(n, 2, []string{x, y}, func(_, offset int) {
		m.load(m, 2, at(x, offset))
		m.load(m, 3, at(y, offset))
		m.givens(4, 2, 3, 0, 1)
		m.store(m, 4, at(x, offset))
		m.store(m, 2, at(y, offset))
	})
	m.leave(m)
}

// sweep keeps the row that two successive rotations share in registers, so each
// rotation costs one load and one store.
func (m *machine) sweep() {
	const width = 32 // simd.SweepWidth
	m.begin("sweep", "z []float64, cs []float64")
	z, cs, n := m.register(), m.register(), m.register()
	vectors := min(width/m.lanes, 8)
	const c, s, next, done = 8, 9, 10, 11
	for column := 0; column < width; column += vectors * m.lanes {
		m.loadArg(m, z, m.args["z"])
		m.loadArg(m, cs, m.args["cs"])
		m.loadArg(m, n, m.args["len(cs)"])
		offset := func(v int) int { return 8 * (column + v*m.lanes) }
		for v := range vectors {
			m.load(m, v, at(z, offset(v)))
		}
		m.repeat(fmt.Sprint("column", column), n, 2, func() {
			m.broadcast(m, c, at(cs, 0))
			m.broadcast(m, s, at(cs, 8))
			for v := range vectors {
				m.load(m, next, at(z, 8*width+offset(v)))
				m.givens(done, v, next, c, s)
				m.store(m, done, at(z, offset(v)))
			}
			m.addConst(m, z, 8*width)
			m.addConst(m, cs, 16)
		})
		for v := range vectors {
			m.store(m, v, at(z, offset(v)))
		}
	}
	m.leave(m)
}

// Byte offsets into simd.expTable.
const (
	expCeiling = 8 * iota
	expLog2E
	expRounder
	expLn2High
	expLn2Low
	expHalf
	expBiased
	expPolynomial
	expTerms          = 12
	expFineRounder    = expPolynomial + 8*expTerms
	expFinePolynomial = expFineRounder + 8
	expFineTerms      = 6
	expPowers         = expFinePolynomial + 8*expFineTerms
)

func (m *machine) exp() {
	m.begin("exp", "dst []float64, src []float64, floor float64, table []float64")
	dst, src, n, table := m.arg("dst"), m.arg("src"), m.arg("len(dst)"), m.arg("table")
	// Four independent polynomials hide the latency of Horner's rule.
	const copies, r, k, p, constant, scratch = 4, 0, 4, 8, 12, 13
	const floor = 15
	m.broadcastArg(m, floor, m.args["floor"])
	// AVX-512 can look up 16 values in two registers, and has registers to spare.
	const powers, power = 16, 20
	fine, rounder, polynomial, terms := m.lanes == 8, expRounder, expPolynomial, expTerms
	if fine {
		rounder, polynomial, terms = expFineRounder, expFinePolynomial, expFineTerms
		m.load(m, powers, at(table, expPowers))
		m.load(m, powers+1, at(table, expPowers+64))
	}
	block := func(count int) {
		with := func(offset int, step func(u int)) {
			m.broadcast(m, constant, at(table, offset))
			for u := range count {
				step(u)
			}
		}
		with(expCeiling, func(u int) {
			m.load(m, r+u, at(src, 8*u*m.lanes))
			m.op("max", r+u, floor, r+u)
			m.op("min", r+u, constant, r+u)
		})
		m.broadcast(m, scratch, at(table, rounder))
		with(expLog2E, func(u int) {
			m.move(m, k+u, scratch)
			m.op("fma", k+u, r+u, constant)
			if fine {
				m.move(m, power+u, k+u)
				m.emit("VPERMI2PD Z%d, Z%d, Z%d", powers+1, powers, power+u)
			}
			m.op("sub", k+u, k+u, scratch)
		})
		with(expLn2High, func(u int) { m.op("fms", r+u, k+u, constant) })
		with(expLn2Low, func(u int) { m.op("fms", r+u, k+u, constant) })
		with(polynomial, func(u int) { m.move(m, p+u, constant) })
		for term := 1; term < terms; term++ {
			with(polynomial+8*term, func(u int) { m.op("horner", p+u, r+u, constant) })
		}
		for u := range count {
			if fine { // the polynomial is (exp(r) − 1)/r
				m.op("mul", r+u, r+u, power+u)
				m.op("horner", p+u, r+u, power+u)
			}
			m.scale(m, p+u, p+u, k+u, constant, table)
			m.store(m, p+u, at(dst, 8*u*m.lanes))
		}
	}
	pass := func(name string, count, step int) {
		m.repeat(name, n, step, func() {
			block(count)
			m.addConst(m, src, 8*step)
			m.addConst(m, dst, 8*step)
		})
	}
	pass("unrolled", copies, copies*m.lanes)
	pass("vector", 1, m.lanes)
	m.scalar = true
	pass("scalar", 1, 1)
	m.scalar = false
	m.leave(m)
}

// scaleInHalves serves targets without a scaling instruction. It splits k so that both
// powers of two are normal numbers, and builds each from the low bits of k + expBiased.
func (m *machine) scaleInHalves(dst, p, k, scratch int, table string, toExponent func(v int)) {
	half, constant := scratch, scratch+1
	m.broadcast(m, constant, at(table, expHalf))
	m.op("mul", half, k, constant)
	m.broadcast(m, constant, at(table, expBiased))
	m.op("add", half, half, constant)
	m.op("add", k, k, constant)
	m.op("sub", k, k, half)
	m.op("add", k, k, constant)
	toExponent(half)
	toExponent(k)
	m.op("mul", dst, p, half)
	m.op("mul", dst, dst, k)
}
