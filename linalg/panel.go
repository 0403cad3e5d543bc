package linalg

import (
	"math"

	"github.com/kere-go/kere/linalg/internal/simd"
	"github.com/klauspost/cpuid/v2"
)

// A panel is a block of the right operand, packed as slivers one register tile wide.
// It stays in the second-level cache while strips of the left operand pass over it.
var (
	panelDepth  = cacheBytes(cpuid.CPU.Cache.L1D, 32<<10, 64<<10) / 256 * 3
	panelValues = cacheBytes(cpuid.CPU.Cache.L2, 256<<10, 2<<20) / 16
)

// cacheBytes bounds a reported size, which is −1 where the CPU does not say.
func cacheBytes(reported, least, most int) int { return min(max(reported, least), most) }

// A packer is one task's scratch memory.
type packer struct {
	panel, strip, edge []float64
	// ahead is memory that will be needed next. The kernel prefetches it while it
	// computes, pace values for each step of its inner loop.
	ahead []float64
	pace  int
}

var packers freeList[packer]

// isSliver reports whether b is laid out as a packed panel already.
func isSliver(b Matrix) bool {
	return b.Stride == b.Cols && b.Cols <= simd.Active.TileCols && b.Cols&(simd.Active.Lanes-1) == 0
}

// packPanel lays op(b) out in slivers. The last is padded with zeros to whole vectors.
func packPanel(panel []float64, op Op, b Matrix) {
	depth, cols := op.shape(b)
	tileCols := simd.Active.TileCols
	whole := cols / tileCols * tileCols
	if op == Transpose {
		for j := 0; j < whole; j += tileCols {
			simd.Transpose(panel[j*depth:], tileCols, b.Data[j*b.Stride:], b.Stride, tileCols, depth)
		}
	} else {
		// A few rows at a time: long runs to read, and few places to write.
		for p := 0; p < depth; p += 8 {
			for j := 0; j < whole; j += tileCols {
				simd.CopyRows(panel[j*depth+p*tileCols:], tileCols, b.Data[p*b.Stride+j:], b.Stride, min(8, depth-p), tileCols)
			}
		}
	}
	if rest := cols - whole; rest > 0 {
		width := roundUp(rest, simd.Active.Lanes)
		last := panel[whole*depth:][:depth*width]
		if width != rest {
			clear(last)
		}
		if op == Transpose {
			simd.Transpose(last, width, b.Data[whole*b.Stride:], b.Stride, rest, depth)
		} else {
			simd.CopyRows(last, width, b.Data[whole:], b.Stride, depth, rest)
		}
	}
}

const noDiagonal = math.MinInt32

// timesPanel sets c = alpha·op(a)·panel + beta·c. Tiles wholly left of column
// row + diagonal are skipped.
func (w *packer) timesPanel(op Op, alpha float64, a Matrix, panel []float64, beta float64, c Matrix, diagonal int) {
	tileRows, tileCols, lanes := simd.Active.TileRows, simd.Active.TileCols, simd.Active.Lanes
	_, depth := op.shape(a)
	rowStep, colStep := a.Stride, 1
	if op == Transpose {
		rowStep, colStep = 1, a.Stride
	}
	for i := 0; i < c.Rows; i += tileRows {
		if c.Rows-i < tileRows {
			tileRows = 2
		}
		rows := min(tileRows, c.Rows-i)
		strip, rs, cs := a.Data[i*rowStep:], rowStep, colStep
		// The kernel reads a in place, unless the strip is short, or is scattered
		// and about to be read many times.
		if rows < tileRows || op == Transpose && c.Cols > 2*tileCols {
			packed := grow(&w.strip, simd.Active.TileRows*max(depth, panelDepth))[:tileRows*depth]
			if rows < tileRows {
				clear(packed)
			}
			if op == Transpose {
				simd.CopyRows(packed, tileRows, strip, a.Stride, depth, rows)
			} else {
				simd.Transpose(packed, tileRows, strip, a.Stride, rows, depth)
			}
			strip, rs, cs = packed, 1, tileRows
		}
		for j := max(i+diagonal, 0) / tileCols * tileCols; j < c.Cols; j += tileCols {
			cols := min(tileCols, c.Cols-j)
			width := (cols + lanes - 1) &^ (lanes - 1)
			sliver, corner := panel[j*depth:], c.Data[i*c.Stride+j:]
			ahead, pace := sliver, 0
			if len(w.ahead) > 0 {
				ahead, pace, w.ahead = w.ahead, w.pace, w.ahead[min(depth*w.pace, len(w.ahead)):]
			}
			if rows == tileRows && cols == width {
				simd.Tile(tileRows, width, depth, strip, rs, cs, sliver, width, corner, c.Stride, alpha, beta, ahead, pace)
				continue
			}
			edge := grow(&w.edge, simd.Active.TileRows*tileCols)
			if beta != 0 {
				simd.CopyRows(edge, width, corner, c.Stride, rows, cols)
			}
			simd.Tile(tileRows, width, depth, strip, rs, cs, sliver, width, edge, width, alpha, beta, ahead, pace)
			simd.CopyRows(corner, c.Stride, edge, width, rows, cols)
		}
	}
}
