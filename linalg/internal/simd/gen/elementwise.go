package main

// excess takes whole vectors only: the empty lanes of a scalar load would count.
func (m *machine) excess() {
	m.routine("excess", "x []T, bar T", "sum")
	x, n := m.arg("x"), m.arg("len(x)")
	const sum, bar, zero, value = 0, 1, 2, 3
	m.broadcastArg(m, bar, m.args["bar"])
	m.zero(m, sum)
	m.zero(m, zero)
	m.repeat("vector", n, m.lanes, func() {
		m.load(m, value, at(x, 0))
		m.op("sub", value, value, bar)
		m.op("max", value, zero, value)
		m.op("add", sum, sum, value)
		m.addConst(m, x, m.bytes)
	})
	m.returnSum(m, sum, value, m.args["sum"])
	m.leave(m)
}

// convert emits narrow and widen, which go between the precisions.
func (m *machine) convert() {
	m.routine("narrow", "dst []float32, src []T, shift T")
	dst, src, n := m.arg("dst"), m.arg("src"), m.arg("len(dst)")
	m.broadcastArg(m, 0, m.args["shift"])
	m.eachMixed(n, src, dst, func(offset int) {
		m.load(m, 1, at(src, offset))
		m.op("sub", 1, 1, 0)
		m.storeSingle(m, 1, at(dst, offset/2))
	})
	m.routine("widen", "dst []T, src []float32")
	dst, src, n = m.arg("dst"), m.arg("src"), m.arg("len(dst)")
	m.eachMixed(n, dst, src, func(offset int) {
		m.loadSingle(m, 1, at(src, offset/2))
		m.store(m, 1, at(dst, offset))
	})
}

// eachMixed is the body of a routine over one slice of each precision.
func (m *machine) eachMixed(count, double, single string, body func(offset int)) {
	m.each(count, 1, []string{double}, func(_, offset int) {
		if body(offset); m.scalar {
			m.addConst(m, single, 4)
		} else {
			m.addConst(m, single, 4*m.lanes)
		}
	})
	m.leave(m)
}

func (m *machine) sided() {
	m.routine("sided", "dst []T, scale []T, sign []T, x []T, positive T, negative T")
	dst, scale, sign, x, n := m.arg("dst"), m.arg("scale"), m.arg("sign"), m.arg("x"), m.arg("len(dst)")
	const positive, negative, value, product = 0, 1, 2, 3
	m.broadcastArg(m, positive, m.args["positive"])
	m.broadcastArg(m, negative, m.args["negative"])
	m.each(n, 2, []string{dst, scale, sign, x}, func(_, offset int) {
		m.load(m, value, at(sign, offset))
		m.bySign(m, product, value, positive, negative)
		for _, factor := range []string{scale, x} {
			m.load(m, value, at(factor, offset))
			m.op("mul", product, product, value)
		}
		m.store(m, product, at(dst, offset))
	})
	m.leave(m)
}

func (m *machine) sidedSums() {
	m.routine("sidedSums", "scale []T, x []T, d []T, t T, positive T, negative T", "first", "second")
	scale, x, d, n := m.arg("scale"), m.arg("x"), m.arg("d"), m.arg("len(x)")
	const first, second, t, positive, negative, value, step, product, factor = 0, 2, 4, 5, 6, 7, 8, 9, 10
	for v := range 4 {
		m.zero(m, v)
	}
	for i, name := range []string{"t", "positive", "negative"} {
		m.broadcastArg(m, t+i, m.args[name])
	}
	m.each(n, 2, []string{scale, x, d}, func(u, offset int) {
		m.load(m, value, at(x, offset))
		m.load(m, step, at(d, offset))
		m.load(m, factor, at(scale, offset))
		m.op("fma", value, t, step)
		m.bySign(m, product, value, positive, negative)
		m.op("mul", factor, factor, step)
		m.op("mul", product, product, factor)
		m.op("fma", first+u, product, value)
		m.op("fma", second+u, product, step)
	})
	for sum, result := range []string{"first", "second"} {
		m.op("add", 2*sum, 2*sum, 2*sum+1)
		m.returnSum(m, 2*sum, value, m.args[result])
	}
	m.leave(m)
}

// poleSums takes whole vectors only: the empty lanes of a scalar load could divide zero by zero.
func (m *machine) poleSums() {
	m.routine("poleSums", "poles []T, weights []T, origin T, offset T", "sum", "slope")
	poles, weights, n := m.arg("poles"), m.arg("weights"), m.arg("len(poles)")
	const sum, slope, origin, offset, q, weight = 0, 1, 2, 3, 4, 5
	m.zero(m, sum)
	m.zero(m, slope)
	m.broadcastArg(m, origin, m.args["origin"])
	m.broadcastArg(m, offset, m.args["offset"])
	m.repeat("vector", n, m.lanes, func() {
		m.load(m, q, at(poles, 0))
		m.load(m, weight, at(weights, 0))
		m.op("sub", q, q, origin)
		m.op("sub", q, q, offset)
		m.op("div", q, weight, q)
		m.op("fma", sum, weight, q)
		m.op("fma", slope, q, q)
		m.addConst(m, poles, m.bytes)
		m.addConst(m, weights, m.bytes)
	})
	m.returnSum(m, sum, q, m.args["sum"])
	m.returnSum(m, slope, q, m.args["slope"])
	m.leave(m)
}

func (m *machine) quotients() {
	m.routine("quotients", "dst []T, a []T, b []T, poles []T, origin T")
	dst, a, b, poles, n := m.arg("dst"), m.arg("a"), m.arg("b"), m.arg("poles"), m.arg("len(dst)")
	const origin, q, value = 0, 1, 2
	m.broadcastArg(m, origin, m.args["origin"])
	m.each(n, 1, []string{dst, a, b, poles}, func(_, offset int) {
		m.load(m, q, at(poles, offset))
		m.load(m, value, at(b, offset))
		m.op("sub", q, q, origin)
		m.op("div", q, value, q)
		m.load(m, value, at(a, offset))
		m.op("mul", q, q, value)
		m.store(m, q, at(dst, offset))
	})
	m.leave(m)
}

func (m *machine) mixGroups() {
	m.routine("mixGroups", "dst []T, ldd int, src []T, lds int, rows int, cols int, mix []T")
	dstRow, ldd, srcRow, lds, rows := m.arg("dst"), m.stride("ldd"), m.arg("src"), m.stride("lds"), m.arg("rows")
	dst, src, n, mix, group := m.register(), m.register(), m.register(), m.arg("mix"), 16/m.size
	const value, sum, spread = 4, 5, 6
	for place := range group {
		m.broadcastGroup(m, place, at(mix, 16*place))
	}
	m.repeat("row", rows, 1, func() {
		m.copyRegister(m, dst, dstRow)
		m.copyRegister(m, src, srcRow)
		m.loadArg(m, n, m.args["cols"])
		m.repeat("vector", n, m.lanes, func() {
			m.load(m, value, at(src, 0))
			m.load(m, sum, at(dst, 0))
			for place := range group {
				m.spreadPlace(m, spread, value, place)
				m.op("fma", sum, spread, place)
			}
			m.store(m, sum, at(dst, 0))
			m.addConst(m, src, m.bytes)
			m.addConst(m, dst, m.bytes)
		})
		m.addScaled(m, dstRow, dstRow, ldd, 1)
		m.addScaled(m, srcRow, srcRow, lds, 1)
	})
	m.leave(m)
}
