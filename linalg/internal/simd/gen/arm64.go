package main

import (
	"fmt"
	"strings"
)

// arm spells NEON. It keeps R16 for addresses and V31 for horner.
type arm struct{}

func neon() target {
	general := strings.Fields("R0 R1 R2 R3 R4 R5 R6 R7 R8 R9 R10 R11")
	return target{name: "NEON", arch: "arm64", lanes: 2, tileRows: 6, tileVecs: 4, general: general, isa: arm{}}
}

func (arm) loadArg(m *machine, reg, arg string)        { m.emit("MOVD %s, %s", arg, reg) }
func (arm) copyRegister(m *machine, dst, src string)   { m.emit("MOVD %s, %s", src, dst) }
func (arm) shiftLeft(m *machine, reg string, bits int) { m.emit("LSL $%d, %s", bits, reg) }
func (arm) jumpIfZero(m *machine, reg, label string)   { m.emit("CBZ %s, %s", reg, label) }
func (arm) prefetch(m *machine, a address, cacheLevel int) {
	m.emit("PRFM %d(%s), PLDL%dKEEP", a.offset, a.base, cacheLevel)
}

func (arm) leave(m *machine)              { m.emit("RET") }
func (arm) zero(m *machine, v int)        { m.emit("VEOR V%d.B16, V%[1]d.B16, V%[1]d.B16", v) }
func (arm) move(m *machine, dst, src int) { m.emit("VMOV V%d.B16, V%d.B16", src, dst) }

func (arm) addConst(m *machine, reg string, n int) {
	if n < 0 {
		m.emit("SUB $%d, %s", -n, reg)
		return
	}
	m.emit("ADD $%d, %s", n, reg)
}

func (arm) addScaled(m *machine, dst, base, index string, scale int) {
	m.emit("ADD %s<<%d, %s, %s", index, scale/2, base, dst) // scale is 1 or 2
}

func (arm) jumpIfBelow(m *machine, reg string, n int, label string) {
	m.emit("CMP $%d, %s", n, reg)
	m.emit("BLT %s", label)
}

func (arm) transfer(m *machine) string {
	if m.scalar {
		return "FMOVD"
	}
	return "FMOVQ"
}

func (x arm) load(m *machine, v int, a address) {
	m.emit("%s %d(%s), F%d", x.transfer(m), a.offset, a.base, v)
}

func (x arm) store(m *machine, v int, a address) {
	m.emit("%s F%d, %d(%s)", x.transfer(m), v, a.offset, a.base)
}

func (x arm) broadcast(m *machine, v int, a address) {
	if a.scale != 0 {
		x.addScaled(m, "R16", a.base, a.index, a.scale)
		a.base = "R16"
	}
	if a.offset != 0 {
		m.emit("ADD $%d, %s, R16", a.offset, a.base)
		a.base = "R16"
	}
	m.emit("VLD1R (%s), [V%d.D2]", a.base, v)
}

func (arm) broadcastArg(m *machine, v int, arg string) {
	m.emit("FMOVD %s, F%d", arg, v)
	m.emit("VDUP V%d.D[0], V%[1]d.D2", v)
}

func (arm) returnSum(m *machine, v, scratch int, result string) {
	m.emit("VDUP V%d.D[1], V%d.D2", v, scratch)
	m.emit("FADDD F%d, F%d", scratch, v)
	m.emit("FMOVD F%d, %s", v, result)
}

func (x arm) arith(m *machine, op string, dst, a, b int) {
	switch op {
	case "fma":
		m.emit("VFMLA V%d.D2, V%d.D2, V%d.D2", b, a, dst)
	case "fms":
		m.emit("VFMLS V%d.D2, V%d.D2, V%d.D2", b, a, dst)
	case "horner":
		x.move(m, 31, b)
		x.arith(m, "fma", 31, dst, a)
		x.move(m, dst, 31)
	default:
		// Go's assembler has no names for these.
		code := map[string]uint32{
			"add": 0x4E60D400, "sub": 0x4EE0D400, "mul": 0x6E60DC00, "max": 0x4E60F400, "min": 0x4EE0F400,
		}[op]
		text := fmt.Sprintf("f%s v%d.2d, v%d.2d, v%d.2d", op, dst, a, b)
		m.emit("WORD $0x%08X // %s", code|uint32(b<<16|a<<5|dst), text)
	}
}

func (arm) scale(m *machine, dst, p, k, scratch int, table string) {
	m.scaleInHalves(dst, p, k, scratch, table, func(v int) { m.emit("VSHL $52, V%d.D2, V%[1]d.D2", v) })
}
