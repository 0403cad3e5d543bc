package mm_test

import (
	"fmt"

	"github.com/kere-go/kere/mm"
)

func ExampleExpectile() {
	y := []float64{1, 2, 3, 10}
	mean, _ := mm.Expectile(y, nil, 0.5)
	upper, _ := mm.Expectile(y, nil, 0.9)
	fmt.Printf("%.1f %.1f\n", mean, upper)
	// Output: 4.0 8.0
}
