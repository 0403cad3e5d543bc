package linalg

import (
	"github.com/kere-go/kere/linalg/internal/simd"
)

// A Symmetric matrix holds its upper triangle in cache-sized square tiles: about half
// the memory of a Matrix, and half the memory traffic in a product.
// Products may run concurrently.
type Symmetric struct {
	on             On
	n, size, count int // order, tile edge, tiles along a side
	data           []float64
	rounds         [][]tileIndex
	products       freeList[symmetricProduct]
}

// A symmetricProduct is one call of Mul.
type symmetricProduct struct {
	*Symmetric
	x, y                Matrix
	packed, sums        []float64
	round, tasks        int
	pack, apply, unpack func(int)
}

// With no more vectors than this, a product takes them one at a time.
const fewVectors = 2

type tileIndex struct{ i, j int }

// NewSymmetric returns an n×n matrix of zeros.
func NewSymmetric(n int) *Symmetric { return On{}.NewSymmetric(n) }

// NewSymmetric is the function of that name, for a matrix whose methods run on the team.
func (on On) NewSymmetric(n int) *Symmetric {
	s := &Symmetric{on: on, n: n, size: 24}
	if n > 0 {
		// A multiple of four tiles a side keeps two threads evenly loaded.
		s.size = roundUp(ceilDiv(n, roundUp(ceilDiv(n, 192), 4)), 24)
		s.count = ceilDiv(n, s.size)
	}
	s.data = allocate(s.count * (s.count + 1) / 2 * s.size * s.size)
	// Tile (i, j) adds to bands i and j. Tiles with the same i + j mod count share no
	// band, so each such round runs in parallel, and every band is summed in one order.
	s.rounds = make([][]tileIndex, s.count)
	for i := range s.count {
		for j := i + 1; j < s.count; j++ {
			s.rounds[(i+j)%s.count] = append(s.rounds[(i+j)%s.count], tileIndex{i, j})
		}
	}
	for i := range s.count { // last, because they are half the work
		s.rounds[2*i%s.count] = append(s.rounds[2*i%s.count], tileIndex{i, i})
	}
	return s
}

// Size returns the number of rows.
func (s *Symmetric) Size() int { return s.n }

func (s *Symmetric) extent(band int) int { return min(s.size, s.n-band*s.size) }

// tile returns tile (i, j), i ≤ j. Past the matrix's edge, its storage holds zeros.
func (s *Symmetric) tile(i, j int) Matrix {
	area := s.size * s.size
	return Matrix{s.extent(i), s.extent(j), s.size, s.data[(j*(j+1)/2+i)*area:][:area]}
}

// Fill calls set, concurrently, for blocks that cover the upper triangle. (i, j) is a
// block's first element. Where i = j, set must fill the whole block.
func (s *Symmetric) Fill(set func(block Matrix, i, j int)) {
	s.on.For(s.count*s.count, func(t int) {
		if i, j := t%s.count, t/s.count; i <= j {
			set(s.tile(i, j), i*s.size, j*s.size)
		}
	})
}

// Dense returns a copy as a Matrix.
func (s *Symmetric) Dense() Matrix {
	m := New(s.n, s.n)
	s.Fill(func(block Matrix, i, j int) { m.View(i, j, block.Rows, block.Cols).copyFrom(block) })
	m.mirrorUpper()
	return m
}

// Mul sets y = x·S, so each row of y is S times that row of x.
// It allocates only when x has more rows than ever before.
func (s *Symmetric) Mul(y, x Matrix) {
	if x.Cols != s.n || y.Cols != s.n || x.Rows != y.Rows {
		panic("linalg: mismatched shapes in a symmetric product")
	}
	p := s.products.get()
	defer s.products.put(p)
	if p.Symmetric == nil {
		p.Symmetric, p.pack, p.apply, p.unpack = s, p.packBand, p.applyShare, p.unpackBand
	}
	p.run(y, x)
}

func (s *symmetricProduct) run(y, x Matrix) {
	s.x, s.y = x, y
	if x.Rows <= fewVectors {
		scaleRows(y, 0)
	} else {
		grow(&s.packed, s.count*s.size*s.width())
		grow(&s.sums, s.count*s.size*s.width())
		s.on.For(s.count, s.pack)
	}
	threads := s.on.Threads()
	for s.round = range s.rounds {
		s.tasks = min(threads, len(s.rounds[s.round]))
		s.on.For(s.tasks, s.apply)
	}
	if x.Rows > fewVectors {
		s.on.For(s.count, s.unpack)
	}
	s.x, s.y = Matrix{}, Matrix{}
}

// width is the number of vectors in the product, rounded up to whole SIMD registers.
func (s *symmetricProduct) width() int { return roundUp(s.x.Rows, simd.Active.Lanes) }

func (s *symmetricProduct) band(buffer []float64, i int) Matrix {
	w := s.width()
	return Matrix{roundUp(s.extent(i), simd.Active.TileRows), w, w, buffer[i*s.size*w:][:s.size*w]}
}

func (s *symmetricProduct) packBand(i int) {
	packPanel(s.band(s.packed, i).Data, Transpose, s.x.View(0, i*s.size, s.x.Rows, s.extent(i)))
	clear(s.band(s.sums, i).Data)
}

func (s *symmetricProduct) unpackBand(i int) {
	s.y.View(0, i*s.size, s.y.Rows, s.extent(i)).transposeFrom(s.band(s.sums, i).View(0, 0, s.extent(i), s.y.Rows))
}

// applyShare does one task's tiles of a round. Fixed shares let it prefetch its next
// tile, without which a product with few vectors mostly waits for memory.
func (s *symmetricProduct) applyShare(task int) {
	w := packers.get()
	defer packers.put(w)
	tiles, following := s.rounds[s.round], s.rounds[(s.round+1)%s.count]
	for t := task; t < len(tiles); t += s.tasks {
		i, j := tiles[t].i, tiles[t].j
		if s.x.Rows <= fewVectors {
			s.applyToFew(i, j)
			continue
		}
		next := following[task%len(following)]
		if t+s.tasks < len(tiles) {
			next = tiles[t+s.tasks]
		}
		w.ahead = s.tile(next.i, next.j).Data
		w.pace = ceilDiv(simd.Active.TileRows, 2*ceilDiv(s.width(), simd.Active.TileCols))
		w.timesPanel(Plain, 1, s.tile(i, j), s.band(s.packed, j).Data, 1, s.band(s.sums, i), noDiagonal)
		if i != j {
			w.timesPanel(Transpose, 1, s.tile(i, j), s.band(s.packed, i).Data, 1, s.band(s.sums, j), noDiagonal)
		}
	}
	w.ahead = nil
}

func (s *symmetricProduct) applyToFew(i, j int) {
	const strip = 16 // rows, which stay in the first-level cache for the next vector
	tile := s.tile(i, j)
	for r := 0; r < tile.Rows; r += strip {
		part := tile.View(r, 0, min(strip, tile.Rows-r), tile.Cols)
		for v := range s.x.Rows {
			x, y := s.x.Row(v), s.y.Row(v)
			if i == j {
				addDots(y[i*s.size+r:], 1, part, x[j*s.size:][:tile.Cols])
			} else {
				bothWays(part, x[i*s.size+r:], y[i*s.size+r:], x[j*s.size:][:tile.Cols], y[j*s.size:][:tile.Cols])
			}
		}
	}
}
