// Says which instruction sets this processor and its operating system run.
//
// It is a module of its own, compiled for any processor, because merely loading kernels that are too wide can end the
// process on an illegal instruction.
#include <Python.h>

#if defined(__x86_64__) || defined(_M_X64)
#if defined(_MSC_VER)
#include <intrin.h>
#else
#include <cpuid.h>
#endif

struct Features {
    unsigned eax, ebx, ecx, edx;
};

static Features features(int leaf) {
    Features found;
#if defined(_MSC_VER)
    __cpuidex(reinterpret_cast<int *>(&found), leaf, 0);
#else
    __cpuid_count(leaf, 0, found.eax, found.ebx, found.ecx, found.edx);
#endif
    return found;
}

// The registers that the operating system saves when it changes threads.
static unsigned saved_registers() {
#if defined(_MSC_VER)
    return static_cast<unsigned>(_xgetbv(0));
#else
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static bool has(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static const char *sets() {
    const unsigned FMA = 1u << 12, XGETBV = 1u << 27, AVX = 1u << 28;  // leaf 1, ecx
    const unsigned AVX2 = 1u << 5, BMI2 = 1u << 8, F = 1u << 16, DQ = 1u << 17, VL = 1u << 31;  // leaf 7, ebx
    const unsigned YMM = 0x06, ZMM = 0xe0;
    if (features(0).eax < 7 || !has(features(1).ecx, FMA | XGETBV | AVX)) return "portable";
    if (!has(saved_registers(), YMM) || !has(features(7).ebx, AVX2)) return "portable";
    if (!has(saved_registers(), ZMM) || !has(features(7).ebx, BMI2 | F | DQ | VL)) return "portable avx2";
    return "portable avx2 avx512";
}
#else
static const char *sets() { return "portable"; }
#endif

static PyObject *instruction_sets(PyObject *, PyObject *) { return PyUnicode_FromString(sets()); }

static PyMethodDef functions[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "Their names from narrow to wide, with spaces between."},
    {},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "popdyn._kernels.processor", nullptr, 0, functions};

PyMODINIT_FUNC PyInit_processor() { return PyModuleDef_Init(&definition); }
