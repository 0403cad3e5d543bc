package linalg_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kere-go/kere/linalg"
)

func ExampleGemm() {
	a, _ := linalg.FromRows([][]float64{{1, 2, 3}, {4, 5, 6}})
	c := linalg.New(2, 2)
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, a, a, 0, c)
	fmt.Println(c.Row(0), c.Row(1))
	// Output: [14 32] [32 77]
}

func ExampleEigen() {
	a, _ := linalg.FromRows([][]float64{{2, 1}, {1, 2}})
	values, vectors, err := linalg.Eigen(context.Background(), a, linalg.EigenAuto)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f\n", values, vectors.At(1, 0)/vectors.At(1, 1))
	// Output: [1.000 3.000] 1.000
}
