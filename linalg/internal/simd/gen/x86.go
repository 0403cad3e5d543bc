package main

import (
	"fmt"
	"strings"
)

// x86 spells AVX2 with FMA (prefix Y) and AVX-512 (prefix Z).
type x86 struct{ prefix string }

var x86General = strings.Fields("AX BX CX DX SI DI R8 R9 R10 R11 R12 R13")

func avx512() target {
	return target{name: "AVX512", arch: "amd64", lanes: 8, tileRows: 8, tileVecs: 3, general: x86General, isa: x86{"Z"}}
}

func avx2() target {
	return target{name: "AVX2", arch: "amd64", lanes: 4, tileRows: 6, tileVecs: 2, general: x86General, isa: x86{"Y"}}
}

func (x x86) vec(v int) string { return fmt.Sprint(x.prefix, v) }

func (x86) operand(a address) string {
	s := "(" + a.base + ")"
	if a.offset != 0 {
		s = fmt.Sprint(a.offset, s)
	}
	if a.scale != 0 {
		s += fmt.Sprintf("(%s*%d)", a.index, a.scale)
	}
	return s
}

func (x86) loadArg(m *machine, reg, arg string)        { m.emit("MOVQ %s, %s", arg, reg) }
func (x86) copyRegister(m *machine, dst, src string)   { m.emit("MOVQ %s, %s", src, dst) }
func (x86) addConst(m *machine, reg string, n int)     { m.emit("ADDQ $%d, %s", n, reg) }
func (x86) shiftLeft(m *machine, reg string, bits int) { m.emit("SHLQ $%d, %s", bits, reg) }
func (x x86) prefetch(m *machine, a address, cacheLevel int) {
	m.emit("PREFETCHT%d %s", cacheLevel-1, x.operand(a))
}

func (x86) zero(m *machine, v int) {
	if m.lanes == 8 {
		m.emit("VPXORQ Z%d, Z%[1]d, Z%[1]d", v)
		return
	}
	m.emit("VXORPD Y%d, Y%[1]d, Y%[1]d", v)
}

func (x86) addScaled(m *machine, dst, base, index string, scale int) {
	if dst == base && scale == 1 {
		m.emit("ADDQ %s, %s", index, dst)
		return
	}
	m.emit("LEAQ (%s)(%s*%d), %s", base, index, scale, dst)
}

func (x86) jumpIfBelow(m *machine, reg string, n int, label string) {
	m.emit("CMPQ %s, $%d", reg, n)
	m.emit("JLT %s", label)
}

func (x86) jumpIfZero(m *machine, reg, label string) {
	m.emit("TESTQ %s, %[1]s", reg)
	m.emit("JZ %s", label)
}

func (x86) leave(m *machine) {
	m.emit("VZEROUPPER")
	m.emit("RET")
}

func (x x86) load(m *machine, v int, a address) {
	if m.scalar {
		m.emit("VMOVSD %s, X%d", x.operand(a), v)
		return
	}
	m.emit("VMOVUPD %s, %s", x.operand(a), x.vec(v))
}

func (x x86) store(m *machine, v int, a address) {
	if m.scalar {
		m.emit("VMOVSD X%d, %s", v, x.operand(a))
		return
	}
	m.emit("VMOVUPD %s, %s", x.vec(v), x.operand(a))
}

func (x x86) broadcast(m *machine, v int, a address) { x.broadcastArg(m, v, x.operand(a)) }
func (x x86) broadcastArg(m *machine, v int, arg string) {
	m.emit("VBROADCASTSD %s, %s", arg, x.vec(v))
}
func (x x86) move(m *machine, dst, src int) { m.emit("VMOVAPD %s, %s", x.vec(src), x.vec(dst)) }

func (x86) returnSum(m *machine, v, scratch int, result string) {
	if m.lanes == 8 {
		m.emit("VEXTRACTF64X4 $1, Z%d, Y%d", v, scratch)
		m.emit("VADDPD Y%d, Y%d, Y%[2]d", scratch, v)
	}
	m.emit("VEXTRACTF128 $1, Y%d, X%d", v, scratch)
	m.emit("VADDPD X%d, X%d, X%[2]d", scratch, v)
	m.emit("VUNPCKHPD X%d, X%[1]d, X%d", v, scratch)
	m.emit("VADDSD X%d, X%d, X%[2]d", scratch, v)
	m.emit("VMOVSD X%d, %s", v, result)
}

func (x x86) arith(m *machine, op string, dst, a, b int) {
	mnemonic := map[string]string{
		"add": "VADDPD", "sub": "VSUBPD", "mul": "VMULPD", "min": "VMINPD", "max": "VMAXPD",
		"fma": "VFMADD231PD", "fms": "VFNMADD231PD", "horner": "VFMADD213PD",
	}[op]
	m.emit("%s %s, %s, %s", mnemonic, x.vec(b), x.vec(a), x.vec(dst))
}

func (x86) scale(m *machine, dst, p, k, scratch int, table string) {
	if m.lanes == 8 {
		m.emit("VSCALEFPD Z%d, Z%d, Z%d", k, p, dst)
		return
	}
	m.scaleInHalves(dst, p, k, scratch, table, func(v int) { m.emit("VPSLLQ $52, Y%d, Y%[1]d", v) })
}

// transpose4 moves 4×4 blocks, and serves AVX-512 as well.
func (x x86) transpose4(m *machine) {
	m.begin("transpose4", "dst []float64, ldd int, src []float64, lds int, n int")
	dst, ldd, top, lds, n := m.arg("dst"), m.stride("ldd"), m.arg("src"), m.stride("lds"), m.arg("n")
	bottom := m.register()
	x.addScaled(m, bottom, top, lds, 2)
	m.repeat("block", n, 4, func() {
		for half := range 2 {
			for row := range 2 {
				m.emit("VMOVUPD %s, X%d", x.operand(address{top, lds, row, 16 * half}), row)
				m.emit("VINSERTF128 $1, %s, Y%d, Y%[2]d", x.operand(address{bottom, lds, row, 16 * half}), row)
			}
			m.emit("VUNPCKLPD Y1, Y0, Y2")
			m.emit("VUNPCKHPD Y1, Y0, Y3")
			x.store(m, 2, at(dst, 0))
			x.store(m, 3, address{base: dst, index: ldd, scale: 1})
			x.addScaled(m, dst, dst, ldd, 2)
		}
		x.addConst(m, top, 32)
		x.addConst(m, bottom, 32)
	})
	x.leave(m)
}
