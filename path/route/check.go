package route

import (
	"errors"
	"fmt"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

// checkInput refuses bad data or options, and returns the kernel with its defaults.
func checkInput(x linalg.Matrix, y []float64, o Options) (kernel kernelmat.Kernel, err error) {
	if err := x.Check(); err != nil {
		return kernel, fmt.Errorf("x: %w", err)
	}
	if x.Rows != len(y) {
		return kernel, fmt.Errorf("x has %d rows, but y has %d values", x.Rows, len(y))
	}
	if err := mm.CheckData(y, o.Weights); err != nil {
		return kernel, err
	}
	if x.Cols == 0 {
		return kernel, errors.New("x has no columns")
	}
	kernel, err = o.Kernel.Resolve(x.Cols)
	return kernel, errors.Join(err, o.Solver.check())
}
