package main

// Indices into the tables of simd/exp.go.
const (
	expCeiling = iota
	expLog2E
	expRounder
	expLn2High
	expLn2Low
	expHalf
	expBiased
	expPolynomial
	expTerms          = 12
	expSingleTerms    = 7
	expFineRounder    = expPolynomial + expTerms
	expFinePolynomial = expFineRounder + 1
	expFineTerms      = 6
	expPowers         = expFinePolynomial + expFineTerms
)

// exp emits the routine of that name, or matern, which wraps the same steps in a root and a quadratic.
func (m *machine) exp(matern bool) {
	if matern {
		m.routine("matern", "dst []T, src []T, floor T, table []T, c0 T, c1 T, c2 T")
	} else {
		m.routine("exp", "dst []T, src []T, floor T, table []T")
	}
	dst, src, n, table := m.arg("dst"), m.arg("src"), m.arg("len(dst)"), m.arg("table")
	// Four independent polynomials hide the latency of Horner's rule.
	const copies, r, k, p, constant, scratch = 4, 0, 4, 8, 12, 13
	const floor = 15
	m.broadcastArg(m, floor, m.args["floor"])
	// AVX-512 can look up 16 values in two registers, and has registers to spare.
	const powers, power = 16, 20
	fine, rounder, polynomial, terms := m.lanes == 8 && m.bytes == 64, expRounder, expPolynomial, expTerms
	entry := func(i int) address { return at(table, m.size*i) }
	if m.single() {
		terms = expSingleTerms
	}
	if fine {
		rounder, polynomial, terms = expFineRounder, expFinePolynomial, expFineTerms
		m.load(m, powers, entry(expPowers))
		m.load(m, powers+1, entry(expPowers+8))
	}
	block := func(count int) {
		with := func(offset int, step func(u int)) {
			m.broadcast(m, constant, entry(offset))
			for u := range count {
				step(u)
			}
		}
		if matern {
			m.zero(m, constant)
		} else {
			m.broadcast(m, constant, entry(expCeiling))
		}
		for u := range count {
			m.load(m, r+u, at(src, u*m.bytes))
			if m.op("min", r+u, constant, r+u); matern {
				m.op("sub", r+u, constant, r+u)
				m.root(m, r+u, r+u)
				m.op("sub", r+u, constant, r+u)
			}
			if m.op("max", r+u, floor, r+u); matern {
				m.store(m, r+u, at(dst, u*m.bytes)) // no register is free to keep it
			}
		}
		m.broadcast(m, scratch, entry(rounder))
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
			with(polynomial+term, func(u int) { m.op("horner", p+u, r+u, constant) })
		}
		for u := range count {
			if fine { // the polynomial is (exp(r) − 1)/r
				m.op("mul", r+u, r+u, power+u)
				m.op("horner", p+u, r+u, power+u)
			}
			m.scale(m, p+u, p+u, k+u, constant, table)
		}
		if matern {
			for i, name := range []string{"c0", "c1", "c2"} {
				m.broadcastArg(m, constant+i, m.args[name])
			}
		}
		for u := range count {
			if matern { // r holds minus the root
				m.load(m, r+u, at(dst, u*m.bytes))
				m.op("mul", k+u, r+u, constant+2)
				m.op("sub", k+u, k+u, constant+1)
				m.op("horner", k+u, r+u, constant)
				m.op("mul", p+u, p+u, k+u)
			}
			m.store(m, p+u, at(dst, u*m.bytes))
		}
	}
	pass := func(name string, count, step int) {
		m.repeat(name, n, step, func() {
			block(count)
			m.addConst(m, src, m.size*step)
			m.addConst(m, dst, m.size*step)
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
	if m.single() { // its range is limited so that one will do
		m.broadcast(m, constant, at(table, 4*expBiased))
		m.op("add", k, k, constant)
		toExponent(k)
		m.op("mul", dst, p, k)
		return
	}
	m.broadcast(m, constant, at(table, 8*expHalf))
	m.op("mul", half, k, constant)
	m.broadcast(m, constant, at(table, 8*expBiased))
	m.op("add", half, half, constant)
	m.op("add", k, k, constant)
	m.op("sub", k, k, half)
	m.op("add", k, k, constant)
	toExponent(half)
	toExponent(k)
	m.op("mul", dst, p, half)
	m.op("mul", dst, dst, k)
}
