package linalg

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// bySize runs the operation that prepare returns, and reports its speed by flops(n).
func bySize(b *testing.B, prepare func(a Matrix) (flops float64, run func())) {
	for _, n := range []int{250, 500, 1000, 2000} {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			flops, run := prepare(rbfMatrix(n))
			b.ReportAllocs()
			b.ResetTimer()
			for range b.N {
				run()
			}
			b.ReportMetric(flops*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
	}
}

func cube(a Matrix) float64 { return float64(a.Rows) * float64(a.Rows) * float64(a.Rows) }

func BenchmarkGemm(b *testing.B) {
	bySize(b, func(a Matrix) (float64, func()) {
		c := a.Clone()
		return 2 * cube(a), func() { Gemm(Plain, Plain, 1, a, a, 0, c) }
	})
}

func narrowed(a Matrix) Dense[float32] {
	var single Dense[float32]
	single.Reuse(a.Rows, a.Cols)
	for i := range a.Rows {
		Narrow(single.Row(i), a.Row(i), 0)
	}
	return single
}

func BenchmarkGemmFloat32(b *testing.B) {
	bySize(b, func(a Matrix) (float64, func()) {
		single, c := narrowed(a), narrowed(a)
		return 2 * cube(a), func() { Mul(On{}, Plain, Plain, 1, single, single, 0, c) }
	})
}

// byVectors times the product of a square matrix with batches of vectors, as in a solver's iterations.
func byVectors(b *testing.B, prepare func(a Matrix) (mul func(y, x Matrix))) {
	for _, vectors := range []int{1, 3, 8, 16, 48, 150} {
		b.Run(fmt.Sprint("vectors=", vectors), func(b *testing.B) {
			bySize(b, func(a Matrix) (float64, func()) {
				mul, x, y := prepare(a), a.View(0, 0, vectors, a.Cols), New(vectors, a.Cols)
				return 2 * float64(vectors*len(a.Data)), func() { mul(y, x) }
			})
		})
	}
}

func BenchmarkSymmetricMul(b *testing.B) {
	byVectors(b, func(a Matrix) func(y, x Matrix) {
		s := NewSymmetric(a.Rows)
		s.Fill(func(block Matrix, i, j int) { block.copyFrom(a.View(i, j, block.Rows, block.Cols)) })
		return s.Mul
	})
}

func BenchmarkSymmetricMulFloat32(b *testing.B) {
	byVectors(b, func(a Matrix) func(y, x Matrix) {
		s := NewSymmetric(a.Rows)
		s.FillRounded(0, func(block Dense[float32], i, j int) {
			for row := range block.Rows {
				Narrow(block.Row(row), a.Row(i + row)[j:], 0)
			}
		})
		return s.Mul
	})
}

func BenchmarkMulBatchFloat32(b *testing.B) {
	byVectors(b, func(a Matrix) func(y, x Matrix) {
		single := narrowed(a)
		return func(y, x Matrix) { MulBatch(On{}, y, x, Plain, single) }
	})
}

func BenchmarkCholesky(b *testing.B) {
	bySize(b, func(a Matrix) (float64, func()) {
		r := a.Clone()
		return cube(a) / 3, func() {
			copy(r.Data, a.Data)
			if err := Cholesky(r); err != nil {
				panic(err)
			}
		}
	})
}

// BenchmarkEigen counts every method as 14n³/3 operations: the reduction, its
// back-transformation, and divide and conquer without deflation.
func BenchmarkEigen(b *testing.B) {
	for _, method := range methods {
		b.Run(string(method), func(b *testing.B) {
			bySize(b, func(a Matrix) (float64, func()) {
				return 14 * cube(a) / 3, func() {
					if _, _, err := Eigen(b.Context(), a, method); err != nil {
						panic(err)
					}
				}
			})
		})
	}
}

func BenchmarkExp(b *testing.B) {
	src, dst := make([]float64, 4096), make([]float64, 4096)
	for i := range src {
		src[i] = -20 * rand.Float64()
	}
	for range b.N {
		Exp(dst, src)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(len(src)), "ns/value")
}
