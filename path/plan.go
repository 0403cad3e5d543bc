package path

import (
	"cmp"
	"fmt"
	"math"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/path/internal/memory"
)

const (
	mostExactRows    = 10_000 // by default
	mostEigenRows    = 5_000  // by default, where each fold needs a full eigen-decomposition
	defaultLandmarks = 1_500
	fewestLandmarks  = 100 // that the plan will choose by itself
	megabyte         = 1 << 20
)

// MemoryLimit returns the bytes that a fit with this solver plans within: the least of
// MaxMemory, GOMEMLIMIT, the cgroup's limit and the machine's free memory.
func (s Solver) MemoryLimit() int64 {
	limit, _ := memory.Limit(s.MaxMemory)
	return limit
}

// A plan is what a fit may allocate.
type plan struct {
	landmarks int     // 0 for an exact fit
	limit     float64 // bytes
	base      float64 // the runtime and the data
	levels    int
	fullEigen bool
}

// alwaysDefinite reports whether the kernel is positive semi-definite on any data.
func alwaysDefinite(k kernelmat.Kernel, features int) bool {
	switch k.Kind {
	case kernelmat.Sigmoid, kernelmat.Custom, kernelmat.Precomputed:
		return false
	case kernelmat.Poly:
		return k.Theta >= 0
	case kernelmat.Bessel:
		return 2*k.Order+2 >= features // Schoenberg
	}
	return true
}

// exactBytes is the peak of a tuned exact fit: half of K, the solver's vectors, and the
// preconditioner or the decompositions of five folds.
func (p plan) exactBytes(rows int) float64 {
	n := float64(rows)
	vectors := 8 * n * (600 + 150*float64(p.levels))
	if p.fullEigen {
		return p.base + vectors + 80*n*n
	}
	return p.base + vectors + 4*n*n + preconditionerBytes(rows, startingRank(rows), 5)
}

func preconditionerBytes(rows, rank, splits int) float64 {
	n, r := float64(rows), float64(rank)
	return 8 * r * (3*n + float64(2*splits+6)*r)
}

// landmarkBytes is the peak of a tuned landmark fit: the factor on the pool of candidate
// rows, the m×m matrices, and a few vectors of full length per level.
func (p plan) landmarkBytes(rows, landmarks int) float64 {
	n, m := float64(rows), float64(min(landmarks, rows))
	return p.base + 8*m*(1.5*float64(min(poolSize(landmarks), rows))+10*m) + 8*n*float64(10+12*p.levels)
}

func (p plan) withFullEigen() plan {
	p.fullEigen = true
	return p
}

func (p plan) exactFits(rows int) bool {
	return (rows <= mostEigenRows || rows <= mostExactRows && !p.fullEigen) && p.exactBytes(rows) <= p.limit
}

func makePlan(rows, cols, levels int, k kernelmat.Kernel, s Solver) (plan, error) {
	limit, source := memory.Limit(s.MaxMemory)
	p := plan{
		limit: float64(limit), base: 16*megabyte + 3*8*float64(rows)*float64(cols+2), levels: levels,
		fullEigen: s.Method == MethodMM || !alwaysDefinite(k, cols),
	}
	refuse := func(what string, need float64, advice string) (plan, error) {
		return p, fmt.Errorf("%s on %d rows needs about %s of memory, but %s allows %s: %s",
			what, rows, byteSize(need), source, byteSize(p.limit), advice)
	}
	most := cmp.Or(max(s.Landmarks, 0), defaultLandmarks)
	fitting := min(most, rows)
	for fitting > 0 && p.landmarkBytes(rows, fitting) > p.limit {
		fitting = min(fitting-1, fitting*9/10/50*50)
	}
	advice := "use fewer rows, features or levels, or raise the limit"
	if fitting > 0 {
		advice = fmt.Sprintf("try %d landmarks (--landmarks), or raise the limit", fitting)
	}
	switch {
	case s.Landmarks == Exact && p.exactBytes(rows) > p.limit:
		return refuse("an exact fit", p.exactBytes(rows), advice)
	case s.Landmarks == Exact, s.Landmarks == 0 && p.exactFits(rows):
		return p, nil
	case s.Landmarks > 0 && fitting < min(most, rows):
		return refuse(fmt.Sprintf("a fit with %d landmarks", most), p.landmarkBytes(rows, most), advice)
	case s.Landmarks == 0 && fitting < min(fewestLandmarks, rows):
		return refuse("a fit", min(p.exactBytes(rows), p.landmarkBytes(rows, fewestLandmarks)), advice)
	}
	p.landmarks = fitting
	return p, nil
}

// batch returns how many problems to solve at once.
func (p plan) batch(rows int) int {
	if p.landmarks == 0 {
		return 150
	}
	spare := min(p.limit-p.landmarkBytes(rows, p.landmarks), 256*megabyte)
	return 3*p.levels + int(min(spare/(16*float64(rows)), 150))
}

// checkPath refuses a path whose coefficients would not fit.
func (p plan) checkPath(rows, points int) error {
	need := p.exactBytes(rows) + 3*8*float64(rows)*float64(points)
	if p.landmarks > 0 {
		need = p.landmarkBytes(rows, p.landmarks) + 3*8*float64(p.landmarks)*float64(points)
	}
	if need > p.limit {
		return fmt.Errorf("a path of %d points needs about %s of memory, but the limit is %s: use fewer lambdas, levels or landmarks",
			points, byteSize(need), byteSize(p.limit))
	}
	return nil
}

func byteSize(bytes float64) string {
	if bytes >= 1<<30 {
		return fmt.Sprintf("%.1f GB", bytes/(1<<30))
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/megabyte))
}
