from types import SimpleNamespace
T = SimpleNamespace(ceil=1, lr_mix=1, lr=1, ref=.75, refadd=0, unit=.7, dec=3, decn=2, dec2=1, need=10, gain=2.5,gain_i=1.7, quiet=30, susp=2,
 k0=1.2,k1=.15,k2=.6,k3=.1,k4=.4,k5=.5,k6=1.5,k7=200,k8=1.5,k9=1.85,k10=2,k11=2,k12=.5,k13=5,k14=.5,k15=.01,k16=0,k17=1,k18=.995,k19=4,k20=1.4,k21=1,uv=1,k22=1,k23=1,k24=1.4,th=.09,pw=.5,anydep=9,lev=.05,rew=.01,df=99,csteps=0,cq=.75,skip=1,few=.75,umin=.7,gi=.8,gt=1,gd=-9,gap=4,cs=.2,
 rank="share", share=.9, maxrank=40, r0=.03, r1=.003, cut=3, cutq=2, distrust=5, removed=.75, cremoved=.75, cycles=3, explained=.7, week=.7, short=60, recur=.25, w0=.5, eucl=0, valley=4, stat=.1, sample=600, ri=.02, shrink=0)
