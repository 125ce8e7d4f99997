// Rays of a Fibonacci lattice, as (3, n) float32 directions in the user's frame.
#include "vectors.cuh"

INLINE Vector lattice_direction(int64 index, int64 total) {
    const double z = 1.0 - (2.0 * double(index) + 1.0) / double(total);
    const double turns = double(index) * LATTICE_TURN + 0.1, radius = sqrt(1.0 - z * z);
    double sine, cosine;
    sincospi(2.0 * (turns - floor(turns)), &sine, &cosine);
    return {radius * cosine, radius * sine, z};
}

KERNEL(lattice_rays)(int64 ray, const Lattice& lattice) {
    const Single direction = single(lattice_direction(lattice.indices[ray], lattice.total));
    lattice.directions[ray] = direction.x;
    lattice.directions[lattice.directions_width + ray] = direction.y;
    lattice.directions[2 * lattice.directions_width + ray] = direction.z;
}

INLINE bool is_in_window(int64 index, double middle_turns, double half_width_turns) {
    const double turns = double(index) * LATTICE_TURN + 0.1 - middle_turns + 0.5;
    return fabs(turns - floor(turns) - 0.5) <= half_width_turns;
}

// Fill each centre's row of ZONE_RAYS with the lattice's indices within the radius, and then -1.
KERNEL(zone_lattice)(int64 zone, const Zones& zones) {
    const Vector centre = widened({zones.centres[zone], zones.centres[zones.centres_width + zone],
                                   zones.centres[2 * zones.centres_width + zone]});
    const double across = sqrt(centre.x * centre.x + centre.y * centre.y);
    const double polar = atan2(across, centre.z), middle = atan2(centre.y, centre.x) / (2.0 * PI);
    // In turns. A sixth, for a little more than 1 / (2 pi), leaves a margin.
    const double half_width = across > zones.radius_rad ? asin(zones.radius_rad / across) / 6.0 : 0.5;
    int64 index = int64(0.5 * double(zones.total) * (1.0 - cos(max(polar - zones.radius_rad, 0.0))));
    const int64 stop = min(
        int64(0.5 * double(zones.total) * (1.0 - cos(min(polar + zones.radius_rad, PI)))) + 1, zones.total);
    while (index < stop && !is_in_window(index, middle, half_width)) ++index;
    int64* row = zones.indices + zone * ZONE_RAYS;
    // The golden angle returns to a window only after a Fibonacci number of steps, and not a small one.
    int64 least = 1, second = 2;
    while (least < stop && !is_in_window(least, 0.1, 2.0 * half_width)) {
        second += least;
        least = second - least;
    }
    int count = 0;
    while (index < stop && count < ZONE_RAYS) {
        const Vector gap = minus(lattice_direction(index, zones.total), centre);
        if (dot(gap, gap) <= zones.radius_rad * zones.radius_rad) row[count++] = index;
        int64 step = least, following = second;
        while (index + step < stop && !is_in_window(index + step, middle, half_width)) {
            following += step;
            step = following - step;
        }
        index += step;
    }
    while (count < ZONE_RAYS) row[count++] = -1;
}
