package main

/*
#cgo CFLAGS: -O2 -march=native
#cgo LDFLAGS: -lopenblas
#include <cblas.h>

void dpotrf_(char*, int*, double*, int*, int*, long);
void dsyevd_(char*, char*, int*, double*, int*, double*, double*, int*, int*, int*, int*, long, long);

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double vector __attribute__((vector_size(8*LANES)));

// Twelve independent multiply-add chains in registers. Returns the operations done.
static double fma_chains(long rounds, double seed) {
	vector sum[12], x = (vector){0} + seed;
	for (int j = 0; j < 12; j++) sum[j] = x * (double)j;
	for (long i = 0; i < rounds; i++) {
		#pragma GCC unroll 12
		for (int j = 0; j < 12; j++) sum[j] = sum[j] * x + x;
	}
	for (int j = 1; j < 12; j++) sum[0] += sum[j];
	volatile vector keep = sum[0];
	(void)keep;
	return 24.0 * LANES * rounds;
}
*/
import "C"

import (
	"log"
	"sync"
	"time"

	"github.com/kere-go/kere/linalg"
)

func doubles(x []float64) *C.double { return (*C.double)(&x[0]) }

func describeOpenBLAS() string {
	return C.GoString(C.openblas_get_config()) + "; its kernel is " + C.GoString(C.openblas_get_corename())
}

func openblasThreads(n int) { C.openblas_set_num_threads(C.int(n)) }

func openblasGemm(a, b, c linalg.Matrix) {
	C.cblas_dgemm(C.CblasRowMajor, C.CblasNoTrans, C.CblasNoTrans, C.int(c.Rows), C.int(c.Cols), C.int(a.Cols),
		1, doubles(a.Data), C.int(a.Stride), doubles(b.Data), C.int(b.Stride), 0, doubles(c.Data), C.int(c.Stride))
}

// LAPACK is column-major, so its lower triangle is our upper one.
func openblasCholesky(a linalg.Matrix) {
	lower, n, info := C.char('L'), C.int(a.Rows), C.int(0)
	if C.dpotrf_(&lower, &n, doubles(a.Data), &n, &info, 1); info != 0 {
		log.Fatalf("dpotrf: info %d", info)
	}
}

// openblasEigen returns a call of dsyevd with its workspace already allocated.
func openblasEigen(size int) func(a linalg.Matrix, values []float64) {
	work, iwork := make([]float64, 1+100*size+2*size*size), make([]C.int, 3+5*size)
	return func(a linalg.Matrix, values []float64) {
		job, lower, n, info := C.char('V'), C.char('L'), C.int(size), C.int(0)
		lwork, liwork := C.int(len(work)), C.int(len(iwork))
		C.dsyevd_(&job, &lower, &n, doubles(a.Data), &n, doubles(values), doubles(work), &lwork, &iwork[0], &liwork, &info, 1, 1)
		if info != 0 {
			log.Fatalf("dsyevd: info %d", info)
		}
	}
}

// peakFlops returns the best of several runs of pure multiply-adds on each thread.
func peakFlops(threads int) (best float64) {
	for range 7 {
		var wg sync.WaitGroup
		done := make([]float64, threads)
		start := time.Now()
		for i := range done {
			wg.Add(1)
			go func() {
				defer wg.Done()
				done[i] = float64(C.fma_chains(1e7, 0.5))
			}()
		}
		wg.Wait()
		best = max(best, done[0]*float64(threads)/time.Since(start).Seconds())
	}
	return best
}
