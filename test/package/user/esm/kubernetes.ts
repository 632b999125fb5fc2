import { attachCluster, newCluster } from 'actorcluster/kubernetes';

console.log(typeof newCluster, typeof attachCluster);
