// Stands in for the real header. As with Microsoft's compiler, a register is a plain type with no operators or casts.
#pragma once

struct __m128d { double hidden[2]; };
struct __m256d { double hidden[4]; };
struct __m256i { long long hidden[4]; };
enum { _CMP_LT_OQ, _MM_HINT_T1 };

typedef __m256d Two(__m256d, __m256d);
Two _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd, _mm256_div_pd, _mm256_xor_pd, _mm256_hadd_pd;
Two _mm256_unpacklo_pd, _mm256_unpackhi_pd;
typedef __m256d TwoAndChoice(__m256d, __m256d, int);
TwoAndChoice _mm256_cmp_pd, _mm256_blend_pd, _mm256_shuffle_pd, _mm256_permute2f128_pd;
__m256d _mm256_blendv_pd(__m256d, __m256d, __m256d), _mm256_permute4x64_pd(__m256d, int);
int _mm256_movemask_pd(__m256d);

typedef __m256i TwoWhole(__m256i, __m256i);
TwoWhole _mm256_add_epi64, _mm256_and_si256, _mm256_or_si256, _mm256_cmpgt_epi64;
__m256i _mm256_slli_epi64(__m256i, int), _mm256_srli_epi64(__m256i, int);
__m256i _mm256_set1_epi64x(long long), _mm256_setr_epi64x(long long, long long, long long, long long);
__m256i _mm256_castpd_si256(__m256d);
__m256d _mm256_castsi256_pd(__m256i);

__m256d _mm256_set1_pd(double), _mm256_loadu_pd(const double *), _mm256_maskload_pd(const double *, __m256i);
void _mm256_storeu_pd(double *, __m256d), _mm256_maskstore_pd(double *, __m256i, __m256d);
void _mm_prefetch(const char *, int);

__m128d _mm256_castpd256_pd128(__m256d), _mm256_extractf128_pd(__m256d, int);
__m128d _mm_add_pd(__m128d, __m128d), _mm_unpackhi_pd(__m128d, __m128d);
double _mm_cvtsd_f64(__m128d);
