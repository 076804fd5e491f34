// A receiver's analog side: its own crystal, filter, noise, gain and converter.
// Its levels are nominal, and are not those of any radio.
#pragma once

#include "air.hpp"

#include <cmath>
#include <random>

// A copy of what was on the air.
struct Stretch {
    std::vector<float> real, imag;
    double start, step;  // of the receiver's instants, in the transmitter's samples
    double rate, frequency;
    float amplitude;
};

class Tuner {
public:
    static constexpr int kHalfSpan = 12, kPhases = 2048, kGaussians = 1 << 14;

    double rate = 1e6, frequency = 0, bandwidth = 0, startedAt = 0;
    float amplitude = 1;
    bool agc = false;
    int bits = 0;
    long delivered = 0;

    long due(const Air &air) const {
        return static_cast<long>((air.now - startedAt) * rate * (1 + kCrystal)) - 2 - delivered;
    }

    Stretch catchUp(Air &air, size_t count) const {
        const double step = air.rate / (rate * (1 + kCrystal));
        const double at = (startedAt - air.keyedAt) * air.rate + delivered * step - kHalfSpan;
        const long low = static_cast<long>(std::floor(at)) - kHalfSpan;
        const std::vector<float> zeros(static_cast<size_t>(count * step) + 2 * kHalfSpan + 3);
        Stretch stretch{zeros, zeros, at - low, step, air.rate, air.frequency, air.amplitude};
        const long high = std::min(low + static_cast<long>(zeros.size()), air.end());
        for (long index = std::max(low, air.first); index < high; ++index) {
            stretch.real[index - low] = air.sent[index - air.first].real();
            stretch.imag[index - low] = air.sent[index - air.first].imag();
        }
        air.forgetBefore(low);
        return stretch;
    }

    void hear(const Stretch &air, Sample *output, size_t count) {
        design(0.5 * std::min({rate, air.rate, bandwidth ? bandwidth : rate}) / air.rate);
        const double turn = (air.frequency - frequency * (1 + kCrystal)) / rate;
        const bool inBand = std::abs(turn) < 0.5;
        std::complex<double> phasor = std::polar(1.0, 2 * M_PI * std::fmod(turn * delivered, 1.0));
        const std::complex<double> rotation = std::polar(1.0, 2 * M_PI * turn);
        const float noise = kNoise * std::sqrt(rate / 2.4e6), scale = 1 << (bits - 1);
        for (size_t index = 0; index < count; ++index, ++delivered, phasor *= rotation) {
            Sample value = inBand ? air.amplitude * signalAt(air, index) * Sample(phasor) : 0;
            value += noise * gaussians_[(random_() >> 8) % kGaussians];
            const bool steppedUp = agc && static_cast<long>(delivered / rate / 0.05) % 2;
            value = value * (amplitude * (steppedUp ? 1.11f : 1.0f)) + Sample(0.004f, -0.003f);
            const auto convert = [scale](float rail) {
                return (static_cast<int>(std::clamp(rail * scale + scale + 0.5f, 0.f, 2 * scale - 1)) - scale) / scale;
            };
            output[index] = {convert(value.real()), convert(value.imag())};
        }
    }

private:
    static constexpr double kCrystal = 12e-6;
    static constexpr float kNoise = 6e-4f;

    Sample signalAt(const Stretch &air, size_t index) const {
        const double at = air.start + index * air.step;
        const long whole = static_cast<long>(at), first = whole + 1 - kHalfSpan;
        const float *taps = &taps_[static_cast<long>((at - whole) * kPhases) * 2 * kHalfSpan];
        float real = 0, imag = 0;
        for (int tap = 0; tap < 2 * kHalfSpan; ++tap) {
            real += taps[tap] * air.real[first + tap];
            imag += taps[tap] * air.imag[first + tap];
        }
        return {real, imag};
    }

    void design(double cutoff) {
        if (cutoff == cutoff_) return;
        cutoff_ = cutoff;
        taps_.clear();
        for (int phase = 0; phase < kPhases; ++phase) {
            for (int tap = 1 - kHalfSpan; tap <= kHalfSpan; ++tap) {
                const double x = M_PI * (tap - (phase + 0.5) / kPhases), w = x / kHalfSpan;
                const double blackman = 0.42 + 0.5 * std::cos(w) + 0.08 * std::cos(2 * w);
                taps_.push_back(blackman * std::sin(2 * cutoff * x) / x);
            }
        }
        std::normal_distribution<float> normal;
        while (gaussians_.size() < kGaussians) {  // in opposite pairs, so that they have no mean
            gaussians_.emplace_back(normal(random_), normal(random_));
            gaussians_.push_back(-gaussians_.back());
        }
    }

    double cutoff_ = 0;
    std::vector<float> taps_;
    std::vector<Sample> gaussians_;
    std::minstd_rand random_{1};
};
