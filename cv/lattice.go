package cv

import (
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/path"
)

// An axis is the values that a parameter may take, ascending with an index from lo to hi:
// a list, or a geometric sequence through unit at index 0.
type axis struct {
	list          []float64
	unit          float64
	base, perBase float64 // perBase steps multiply by base
	lo, hi        int
}

func listAxis(values []float64) axis {
	return axis{list: slices.Sorted(slices.Values(values)), hi: len(values) - 1}
}

func (a axis) at(i int) float64 {
	if a.list != nil {
		return a.list[i]
	}
	return a.unit * math.Pow(a.base, float64(i)/a.perBase)
}

// index returns the nearest index of a geometric axis.
func (a axis) index(value float64) int {
	return int(math.Round(a.perBase * math.Log(value/a.unit) / math.Log(a.base)))
}

func (a axis) holds(i int) bool { return i >= a.lo && i <= a.hi }

// only returns the list of count values from index top down, stride apart.
func (a axis) only(top, stride, count int) axis {
	var values []float64
	for i := range count {
		values = append(values, a.at(top-i*stride))
	}
	return listAxis(values)
}

// A lattice is all the cells that a search may try.
type lattice struct {
	sigma2, lambda axis
	narrowest      int // the σ² index that just reaches a row's nearest neighbour
}

func newLattice(scales path.Scales, kernel kernelmat.Kernel, rows, features int, o Options) (lattice, error) {
	l := lattice{
		sigma2: axis{unit: scales.Typical, base: 2, perBase: 1},
		lambda: axis{unit: scales.Lambda, base: 10, perBase: 2, lo: -18},
	}
	l.lambda.hi = l.lambda.index(scales.Lambda * 1e3 * float64(rows))
	switch {
	case !kernel.HasBandwidth():
		l.sigma2 = listAxis([]float64{0})
	case len(o.Sigma2s) > 0:
		l.sigma2 = listAxis(o.Sigma2s)
	default:
		if kernel.Kind == kernelmat.Laplace {
			l.sigma2.base = 4 // its exponent has σ, not σ²
		}
		l.narrowest = max(l.sigma2.index(scales.Nearest), -60)
		l.sigma2.lo, l.sigma2.hi = l.narrowest-5, 14
		if o.Search == Grid {
			const count = 10
			stride := max((4-l.narrowest)/count, 1)
			l.sigma2 = l.sigma2.only(4, min(stride, 3), count)
		}
	}
	switch {
	case o.Unpenalised: // a penalty that is nothing beside the data's own curvature
		trace := 0.0 // of the kernel matrix of standardised features
		for _, v := range o.Weights {
			trace += v * float64(features)
		}
		l.lambda = listAxis([]float64{1e-13 * trace})
	case o.listsLambdas():
		if len(o.Lambdas.List) == 0 && o.Lambdas.Count == 0 {
			o.Lambdas.Count = 20
		}
		values, err := o.Lambdas.Values(100 * scales.Lambda)
		if err != nil {
			return l, err
		}
		l.lambda = listAxis(values)
	case o.Search == Grid:
		l.lambda = l.lambda.only(4, 1, 15)
	}
	return l, nil
}

func (l lattice) single() bool { return l.sigma2.lo == l.sigma2.hi && l.lambda.lo == l.lambda.hi }
