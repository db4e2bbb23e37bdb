function mpc = three_bus
% A made-up town at bus 3. Its cheap supply is at bus 1, behind a line of 60 MW.
mpc.version = '2';
mpc.baseMVA = 100;

%   bus type Pd  Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1   3    0   0  0  0  1    1  0  230    1    1.1  0.9;
    2   2    0   0  0  0  1    1  0  230    1    1.1  0.9;
    3   1    120 0  0  0  1    1  0  230    1    1.1  0.9;
];

%   bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  0    0    1  100   1      200  0;
    2   0  0  0    0    1  100   1      200  0;
];

%   from to r    x   b rateA rateB rateC ratio angle status
mpc.branch = [
    1    2  0.01 0.1 0 0     0     0     0     0     1;
    1    3  0.01 0.1 0 60    0     0     0     0     1;
    2    3  0.01 0.1 0 0     0     0     0     0     1;
];

%   model startup shutdown terms per_MWh fixed
mpc.gencost = [
    2     0       0        2     10      0;
    2     0       0        2     30      0;
];
