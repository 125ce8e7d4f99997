// What the host compiler needs to build the kernels, and to run any of a grid's threads in any order.
#include <cmath>
#include <cstdio>
#include <type_traits>
#include <utility>
#if defined(__SSE__)
#include <xmmintrin.h>
#endif

#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __grid_constant__

struct alignas(16) float4 {
    float x, y, z, w;
};
struct Coordinate {
    unsigned x, y;
};
static thread_local Coordinate blockIdx, threadIdx;

using std::atan2, std::copysign, std::cos, std::exp, std::fabs, std::floor, std::isinf, std::sin, std::sqrt;
using std::tan;

// As CUDA's, these prefer a number to a NaN. Mixed types do not compile.
template <class T> inline T min(T a, T b) { return b < a || a != a ? b : a; }
template <class T> inline T max(T a, T b) { return b > a || a != a ? b : a; }

inline void sincospi(double half_turns, double* sine, double* cosine) {
    const double angle = std::remainder(half_turns, 2.0) * 3.141592653589793;
    *sine = std::sin(angle);
    *cosine = std::cos(angle);
}

inline void sincospif(float half_turns, float* sine, float* cosine) {
    *sine = std::sin(half_turns * 3.14159265f);
    *cosine = std::cos(half_turns * 3.14159265f);
}

template <class T> inline T __ldg(const T* address) { return *address; }
inline int __ffs(int mask) { return __builtin_ffs(mask); }
inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline void __threadfence() { __atomic_thread_fence(__ATOMIC_SEQ_CST); }

template <class T> inline T atomicAdd(T* address, T value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

template <class T> inline T atomicCAS(T* address, T expected, T value) {
    __atomic_compare_exchange_n(address, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}

inline int atomicMax(int* address, int value) {
    int held = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (held < value &&
           !__atomic_compare_exchange_n(address, &held, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return held;
}

namespace shim {

// A parameter as the compiler sees it: "i4" for an int, "*f8" for a pointer to doubles, "*V96" to records.
template <class Parameter> void describe(char*& text) {
    using T = std::remove_cv_t<std::remove_pointer_t<Parameter>>;
    const char kind = std::is_floating_point_v<T> ? 'f'
                      : std::is_signed_v<T>       ? 'i'
                      : std::is_class_v<T>        ? 'V'
                                                  : 'u';
    text += std::snprintf(text, 16, "%s%c%zu ", std::is_pointer_v<Parameter> ? "*" : "", kind, sizeof(T));
}

template <class... Parameters> void signature(void (*)(Parameters...), char* text) {
    (describe<Parameters>(text), ...);
}

template <class... Parameters, size_t... at>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<at...>) {
    kernel(*static_cast<Parameters*>(arguments[at])...);
}

template <class... Parameters>
void run(void (*kernel)(Parameters...), const unsigned* threads, unsigned count, unsigned block,
         unsigned blocks, void** arguments) {
#if defined(__SSE__)
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);  // CuPy compiles with -ftz=true
#endif
    for (unsigned at = 0; at < count; ++at) {
        blockIdx = {threads[at] / block % blocks, threads[at] / block / blocks};
        threadIdx.x = threads[at] % block;
        call(kernel, arguments, std::index_sequence_for<Parameters...>());
    }
#if defined(__SSE__)
    _mm_setcsr(mode);
#endif
}

}  // namespace shim

#define EXPORT_KERNEL(kernel)                                                             \
    extern "C" void signature_of_##kernel(char* text) { shim::signature(kernel, text); }  \
    extern "C" void run_##kernel(const unsigned* threads, unsigned count, unsigned block, \
                                 unsigned blocks, void** values) {                        \
        shim::run(kernel, threads, count, block, blocks, values);                         \
    }
