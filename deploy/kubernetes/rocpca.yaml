# Set the image, the brokers and the topics, and create the Secret that docs/deploy.md describes.
apiVersion: v1
kind: ConfigMap
metadata:
  name: rocpca
data:
  ROCPCA_BOOTSTRAP_SERVERS: kafka:9093
  ROCPCA_INPUT_TOPIC: sensors
  ROCPCA_OUTPUT_TOPIC: sensors-results
  ROCPCA_INCIDENT_TOPIC: sensors-incidents
  ROCPCA_INPUT_FORMAT: json # `rocpca inspect` says which
  ROCPCA_GROUP_ID: rocpca
  ROCPCA_LOG_FORMAT: json
  ROCPCA_EXTERNAL_URL: http://127.0.0.1:9464 # where alerts link to; here, a port-forward
  ROCPCA_KAFKA_SECURITY_PROTOCOL: SASL_SSL
  ROCPCA_KAFKA_SASL_MECHANISM: SCRAM-SHA-512
  ROCPCA_KAFKA_SSL_CAFILE: /etc/rocpca/ca.crt
  # A pod that is back within this time keeps its partitions, and the group does not rebalance.
  ROCPCA_KAFKA_SESSION_TIMEOUT_MS: "60000"
---
apiVersion: v1
kind: Service
metadata:
  name: rocpca
  labels:
    app.kubernetes.io/name: rocpca
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a pod that is restoring its state must still be scraped
  selector:
    app.kubernetes.io/name: rocpca
  ports:
    - name: metrics
      port: 9464
      targetPort: metrics
---
# A StatefulSet only for its stable pod names, which are the member ids. The state is in Kafka.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rocpca
  labels:
    app.kubernetes.io/name: rocpca
spec:
  serviceName: rocpca
  replicas: 2 # replicas beyond the number of input partitions stay idle
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: rocpca
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rocpca
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # The last commit and the last checkpoint may each wait --broker-timeout, 60 s by default.
      terminationGracePeriodSeconds: 150
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: rocpca
      containers:
        - name: rocpca
          image: rocpca-stream:0.1.0
          args: [serve]
          envFrom:
            - configMapRef:
                name: rocpca
          env:
            - name: ROCPCA_KAFKA_GROUP_INSTANCE_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: ROCPCA_KAFKA_SASL_PLAIN_USERNAME
              valueFrom:
                secretKeyRef:
                  name: rocpca-kafka
                  key: username
            - name: ROCPCA_KAFKA_SASL_PLAIN_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: rocpca-kafka
                  key: password
            - name: ROCPCA_CONSOLE_TOKEN
              valueFrom:
                secretKeyRef:
                  name: rocpca-console
                  key: token
                  optional: true
          ports:
            - name: metrics
              containerPort: 9464
          startupProbe:
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet:
              path: /readyz
              port: metrics
            periodSeconds: 10
            timeoutSeconds: 10
          # An instance uses about one core. There is no CPU limit: throttling only adds delay.
          resources:
            requests:
              cpu: 500m
              memory: 1Gi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: kafka-ca
              mountPath: /etc/rocpca
              readOnly: true
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: scratch # Protobuf schemas are compiled here
          emptyDir:
            sizeLimit: 64Mi
        - name: kafka-ca
          secret:
            secretName: rocpca-kafka
            items:
              - key: ca.crt
                path: ca.crt
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rocpca
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # or a broker's outage would block every drain
  selector:
    matchLabels:
      app.kubernetes.io/name: rocpca
