# A container for each node, in one pod, so that frames never leave loopback. The kubelet restarts a node
# alone, and the run goes on in its folder. A rig's store has one writer: keep one replica.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rigwatch
spec:
  serviceName: rigwatch
  replicas: 1
  # Otherwise a pod that never became ready would hold back the update that mends its rig file.
  podManagementPolicy: Parallel
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: model
          image: rigwatch
          args: [node, model, /etc/rigwatch/rig.toml]
          ports: [{name: model, containerPort: 9464}]
          # The first start compiles the numerical kernels.
          startupProbe: {httpGet: {path: /healthz, port: model}, periodSeconds: 5, failureThreshold: 36}
          livenessProbe: {httpGet: {path: /healthz, port: model}, timeoutSeconds: 4}
          # No CPU limit: throttling drops frames.
          resources: &resources
            requests: {cpu: 200m, memory: 384Mi}
            limits: {memory: 1536Mi}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - &rig {name: rig, mountPath: /etc/rigwatch, readOnly: true}
            - &data {name: data, mountPath: /data}
            - &scratch {name: scratch, mountPath: /tmp}

        - name: tracker
          image: rigwatch
          args: [node, tracker, /etc/rigwatch/rig.toml]
          ports: [{name: tracker, containerPort: 9465}]
          startupProbe: {httpGet: {path: /healthz, port: tracker}, periodSeconds: 5, failureThreshold: 36}
          livenessProbe: {httpGet: {path: /healthz, port: tracker}, timeoutSeconds: 4}
          resources: *resources
          securityContext: *confined
          volumeMounts: [*rig, *data, *scratch]

        - name: streamer
          image: rigwatch
          args: [node, streamer, /etc/rigwatch/rig.toml]
          ports: [{name: streamer, containerPort: 9466}]
          startupProbe: {httpGet: {path: /healthz, port: streamer}, periodSeconds: 5, failureThreshold: 36}
          livenessProbe: {httpGet: {path: /healthz, port: streamer}, timeoutSeconds: 4}
          resources: *resources
          securityContext: *confined
          volumeMounts: [*rig, *data, *scratch, {name: camera, mountPath: /run/secrets/camera, readOnly: true}]

        - name: dashboard
          image: rigwatch
          args: [node, dashboard, /etc/rigwatch/rig.toml]
          ports: [{name: dashboard, containerPort: 9467}, {name: page, containerPort: 8501}]
          startupProbe: {httpGet: {path: /healthz, port: dashboard}, periodSeconds: 5, failureThreshold: 36}
          livenessProbe: {httpGet: {path: /healthz, port: dashboard}, timeoutSeconds: 4}
          readinessProbe: {httpGet: {path: /_stcore/health, port: page}, timeoutSeconds: 4}
          resources: *resources
          securityContext: *confined
          volumeMounts: [*rig, *data, *scratch, {name: dashboard, mountPath: /run/secrets/dashboard, readOnly: true}]
      volumes:
        - name: rig
          configMap: {name: rig}
        - name: camera
          secret: {secretName: rigwatch-camera, optional: true}
        - name: dashboard
          secret: {secretName: rigwatch-dashboard}
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
